import subprocess
import sys

from tests.support import ROOT


def test_a_short_soak_accounts_for_every_sample():
    flags = ["--streams", "3", "--minutes", "0.06", "--kill-every", "0.7"]
    result = subprocess.run([sys.executable, ROOT / "tools/soak.py", *flags], capture_output=True, text=True)
    assert result.stdout.endswith("passed\n"), result.stdout + result.stderr
    rows = [line.split() for line in result.stdout.splitlines() if line.startswith("array")]
    assert [int(sent) - int(processed) - int(lost) for _, sent, processed, lost, _ in rows] == [0, 0, 0]
    assert "restarted: 0" not in result.stdout
