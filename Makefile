PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs constraints figures peers

demo: $(VENV)/.installed
	$(BIN)/tissueflow demo demo

# Compiled first, or each of the many runs would do so again where Python may not save bytecode.
test: $(VENV)/.installed-for-tests
	$(BIN)/python -m compileall -q workflow
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: $(VENV)/.installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

# config/config.yaml and docs/configuration.md are rendered from config/schema/.
docs: $(VENV)/.installed
	$(BIN)/python -m tissueflow._study.config_docs

# The simulated figures of docs/evidence.md. PEERS="atropos samseg" adds the other tools.
figures: $(VENV)/.installed $(PEERS:%=.peers/%/.installed) figures/study/study.tsv
	$(BIN)/tissueflow run figures/study/study.tsv figures/tissueflow
	$(foreach peer,$(PEERS),$(BIN)/python benchmarks/peers.py $(peer) figures/study/study.tsv figures/$(peer) &&) true
	$(BIN)/python benchmarks/score.py figures/study/study.tsv figures/tissueflow $(PEERS:%=figures/%)

figures/study/study.tsv: benchmarks/simulate.py | $(VENV)/.installed
	$(BIN)/python benchmarks/simulate.py $(@D)

peers: .peers/atropos/.installed .peers/samseg/.installed

.peers/%/.installed: benchmarks/peer_tools/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $<
	touch $@

constraints:
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	$(BIN)/pip freeze --exclude-editable > envs/constraints.txt

$(VENV)/.installed: pyproject.toml envs/constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint envs/constraints.txt --editable .
	touch $@

$(VENV)/.installed-for-tests: $(VENV)/.installed
	$(BIN)/pip install --quiet --constraint envs/constraints.txt --editable '.[test,lint]'
	touch $@
