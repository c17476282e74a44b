"""Past a limit the refusal comes first, and long work stops when it is told to."""

import json
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's resource limits")
NUMBERS = "--gaps Erlang(2,3) --claims Exponential(1)"
SYMBOLS = "--gaps Erlang(2,l) --claims Exponential(k) --discount d"
MANY = f"Hyperexponential([{','.join(['1/12'] * 12)}],[{','.join('abcdefghijkl')}])"
REFUSED = {
    f"derive moment --order 1e9 {SYMBOLS}": "limit is 20",
    f"derive joint-moment --order 10,10 {SYMBOLS}": "up to order 10",
    "derive moment --order 20 --model Compound(NegativeBinomial(n,p),Gamma(a,b))": "up to order 8",
    "derive mean --gaps Erlang(31,l)": "30 phases",
    "derive mean --gaps Erlang(1e9,l)": "phase-type",
    f"derive mean --gaps {MANY}": "12 symbols",
    "derive mgf --gaps Exponential(l) --claims Erlang(900,1) --discount d": "900 phases",
    "evaluate mean --gaps Erlang(900,1) --horizon 1 --method matrix": "limited to 400",
    f"risk {NUMBERS} --horizon 1e9": "3,000,000",
    f"risk {NUMBERS} --horizon 1 --discount -500": "1e140",
    f"risk {NUMBERS} --horizon 1 --method simulation --size 1000000000000": "200,000,000 paths",
    "evaluate mean --model Annuity(Pareto(3,1),0,0,timing='due')": "100,000 years",
    f"derive mean {NUMBERS} --discount 9^9^9^9": "exponents",
    f"derive mean {NUMBERS} --discount {'(' * 5000}1{')' * 5000}": "nested",
    f"derive mean {NUMBERS} --discount {'1+' * 11000}1": "20,000",
    f"derive mean {NUMBERS} --discount (a+b+c+d+e)^100": "300 terms",
    "risk --model huge --horizon 1": "50 MB",
    "risk --model deep --horizon 1": "not JSON",
    "report huge": "1,000 MB",
}
CAPPED = """
import json, resource, sys
from renewalsum._cli import main
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
print([main(line.split()) for line in json.load(sys.stdin)])
"""


def test_refusals_fit_under_a_cap_on_memory_and_time(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2 * 10**9)
    (tmp_path / "deep").write_text("[" * 10**6)
    command, lines = [sys.executable, "-c", CAPPED], json.dumps(list(REFUSED))
    run = subprocess.run(command, input=lines, cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == f"{[2] * len(REFUSED)}\n", run.stderr[-2000:]
    for words, message in zip(REFUSED.values(), run.stderr.splitlines(), strict=True):
        assert words in message


def test_ctrl_c_stops_long_work_cleanly():
    code = (
        "import signal, sys; from renewalsum import _cli; import renewalsum._cli.commands\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "signal.signal(signal.SIGALRM, lambda *_: print(flush=True))\n"
        "signal.setitimer(signal.ITIMER_REAL, 0.3)\n"
        f"sys.exit(_cli.main('risk {NUMBERS} --horizon 1e4 --method simulation --size 999999'.split()))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as work:
        work.stdout.readline()
        work.send_signal(signal.SIGINT)
        _, errors = work.communicate()
    assert (work.returncode, errors.strip()) == (130, b"")
