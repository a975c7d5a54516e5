# Every target sets up its own environment under build/; Python 3.10 or later is all it needs.
PYTHON ?= python3

.PHONY: demo test slow bench papers calibration lowest slurm clean

demo: build/demo/ready
	build/demo/bin/shrinkcli test sample_data/golub.tsv --samples sample_data/golub.samples.tsv \
		--group class --contrast AML ALL --sort -o build/golub.tsv --report build/golub.html
	@build/demo/bin/python -c "import pandas; print(pandas.read_table('build/golub.tsv', nrows=5)[\
	'gene mean shrunk_mean statistic p_value p_adjusted call'.split()].to_string(index=False))"
	@echo "All genes: build/golub.tsv   Report: build/golub.html"

test: build/dev/ready
	build/dev/bin/ruff check .
	build/dev/bin/ruff format --check .
	build/dev/bin/mypy
	build/dev/bin/pytest -m 'not slow'

slow: build/dev/ready
	build/dev/bin/pytest -m slow

# These three rewrite their tables in docs/. CONTRIBUTING.md says what they need.
bench: build/demo/ready
	build/demo/bin/python -m compileall -q shrinkcli  # as pip does for an installed copy
	build/demo/bin/python -m benchmarks.speed $(PARTS)

papers: build/dev/ready
	build/dev/bin/python -m benchmarks.papers

calibration: build/demo/ready
	build/demo/bin/python -m benchmarks.calibration $(PARTS)

# The tests again, on the oldest version of every dependency that pyproject.toml allows.
lowest: build/dev/ready
	$(PYTHON) -m venv --clear build/lowest
	build/dev/bin/python tests/project/lowest_versions.py > build/lowest/versions.txt
	build/lowest/bin/pip install --quiet -c build/lowest/versions.txt -e '.[test,cluster]'
	build/lowest/bin/pytest

# The SLURM scripts and the dask-jobqueue example, on a SLURM that lives only for these tests.
# Needs Debian's slurmctld, slurmd, slurm-client and munge.
slurm: build/dev/ready
	build/dev/bin/pip install --quiet --editable '.[cluster]' dask-jobqueue
	PATH="$$PATH:/usr/sbin" SHRINKCLI_REQUIRE_TOOLS=1 build/dev/bin/pytest -m slow tests/workflows/real_slurm.py

clean:
	rm -rf build

build/demo/ready: EXTRAS :=
build/dev/ready: EXTRAS := [dev]
build/%/ready: pyproject.toml
	$(PYTHON) -m venv build/$*
	build/$*/bin/pip install --quiet --editable '.$(EXTRAS)'
	touch $@
