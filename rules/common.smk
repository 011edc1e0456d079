# The words that the rules use. Each is described in _workflow/snakemake/declare.py.

from tissueflow._methods import CLASSIFIERS, KNN, METHODS
from tissueflow._study.people import by_person
from tissueflow._study.scan import OTHER_CONTRASTS
from tissueflow._workflow.snakemake.declare import Declarations, interface
from tissueflow._workflow.snakemake.session import open_session

study = Declarations(open_session(workflow, config))
work, out, result, bids = study.work, study.out, study.result, study.bids
settings, given, has, of_scan, cost = (
    study.settings,
    study.given,
    study.has,
    study.of_scan,
    study.cost,
)
of_each_scan, of_person, person_result = study.of_each_scan, study.of_person, study.person_result

ENVIRONMENT = study.environment
CHOSEN = study.config["methods"]
SPACE = "template" if study.config["atlas"]["template"] else "MNI152NLin2009aSym"


wildcard_constraints:
    scan="sub-[^/]+?",
    person="sub-[^/_]+",
    folder="sub-[^/]+(?:/ses-[^/]+)?/anat",
    contrast="|".join(OTHER_CONTRASTS),
    method="|".join(METHODS),


def aligned(wildcards, output="out_file"):
    """The scan's other contrasts on its T1w's grid, as `t2w_file`, `pdw_file` and `flair_file`."""
    pattern = getattr(rules.align.output, output)
    return {
        f"{contrast.lower()}_file": pattern.format(scan=wildcards.scan, contrast=contrast)
        for contrast in OTHER_CONTRASTS
        if has(contrast)(wildcards)
    }


def classified(wildcards):
    """A method's labels and probabilities, and the bias fields that go with them."""
    last = rules.refine if wildcards.method == KNN else getattr(rules, wildcards.method)
    return {
        "labels_file": last.output.labels_file,
        "probabilities_file": last.output.probabilities_file,
        "bias_file": (rules.correct if wildcards.method == KNN else last).output.bias_file,
    }


def final_labels(method):
    return (rules.refine if method == KNN else getattr(rules, method)).output.labels_file


def is_knn(wildcards):
    return wildcards.method == KNN


def models_bias(wildcards):
    return wildcards.method != KNN and CLASSIFIERS[wildcards.method].models_bias


def measures_to_check(wildcards):
    """What the stages before a method reported, for quality control."""
    stages = [rules.conform, rules.strip, rules.normalize, rules.lesions]
    stages += [] if models_bias(wildcards) else [rules.correct]
    stages += [rules.sample] if is_knn(wildcards) else []
    own = [stage.output.measures_file for stage in stages]
    return [*own, *aligned(wildcards, "measures_file").values()]


def per_method(pattern):
    return expand(pattern, method=CHOSEN, allow_missing=True)


def exported(output):
    """A file of the first method."""
    return getattr(rules.export.output, output).format(scan="{scan}", method=CHOSEN[0])


def names_by_time(scans):
    return [scan.name for own in by_person(scans).values() for scan in own]


def linked(path):
    """A `result` is one file with its published name, which Snakemake touches later.

    So its time says nothing. A rule that takes one also takes its maker's `measures_file`.
    """
    return ancient(str(path))
