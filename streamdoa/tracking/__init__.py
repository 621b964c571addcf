"""From directions to tracks: evidence, association, filtering, birth and death."""
