"""Bridges to other libraries. Each needs its own extra, and nothing else imports them."""
