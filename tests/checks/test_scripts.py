"""Each benchmark and validation script runs to its end at a tiny size."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
TINY = {
    "benchmarks/scale.py": "--snps 2000 --parts size workers",
    "benchmarks/compare.py": "--snps 2000 --repeats 1",
    "benchmarks/costs.py": "--snps 2000",
    "benchmarks/first_run.py": "--snps 5000 --repeats 1",
    "benchmarks/fit.py": "--snps 500000 --repeats 1 --no-r",
    "benchmarks/genes.py": "--genes 20 --repeats 1",
    "benchmarks/ingest.py": "--snps 2000 --repeats 1",
    "benchmarks/library.py": "--snps 2000 --traits 12 --repeats 1",
    "benchmarks/loci.py": "--studies 3 --snps 10000",
    "benchmarks/many_studies.py": "--studies 3 --snps 1000 --max-iter 2",
    "benchmarks/models.py": "--studies 3 --snps 1000 --repeats 1",
    "benchmarks/report.py": "--snps 5000 --designs ld --repeats 1",
    "benchmarks/run.py": "--snps 20000 --repeats 1",
    "benchmarks/screen.py": "--snps 20000 --traits 4 --repeats 1",
    "benchmarks/screen_report.py": "--traits 40 --loci 10",
    "validation/colocalisation.py": "--replicates 2 --regions 40",
    "validation/conjfdr.py": "--replicates 2 --regions 40",
    "validation/loci.py": "--replicates 2 --scale 0.04",
    "validation/models.py": "--replicates 2 --seed 0 --only Two --only Three --only Opposed",
    "validation/paper.py": "--out out --only ld --replicates 2 --regions 20 --seed 0 --workers 1",
    "validation/screen.py": "--replicates 2 --traits 4 --snps 20000",
    "validation/sensitivity.py": "--replicates 2 --scale 0.04",
    "validation/snps.py": "--replicates 2 --regions 40",
}


def test_every_script_has_a_tiny_size():
    files = [*ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("validation/**/*.py")]
    scripts = {file.relative_to(ROOT).as_posix() for file in files if has_main(file.read_text())}
    assert scripts == set(TINY)


def has_main(source):
    return "__main__" in source or "def main(" in source


@pytest.mark.tiny_run
@pytest.mark.parametrize("script", TINY)
def test_the_script_prints_its_table(script, tmp_path):
    command = [sys.executable, ROOT / script, *shlex.split(TINY[script])]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    # Targets hold at full size only. A script lists its misses last, after all of its work.
    only_missed = done.returncode == 1 and "Missed:" in done.stderr.splitlines()
    assert done.returncode == 0 or only_missed, done.stderr
    assert "|---|" in done.stdout.replace(" ", "")
