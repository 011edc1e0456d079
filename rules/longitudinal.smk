# With `longitudinal.enabled`: jobs of a person, over all their scans and the first method's labels.

LONGITUDINAL = study.config["longitudinal"]["enabled"]
FIRST_CLASSIFIER = rules.refine if CHOSEN[0] == KNN else getattr(rules, CHOSEN[0])


rule person_template:
    """Register a person's scans to their mean, so that none is the reference."""
    input:
        in_files=of_each_scan(rules.conform.output.out_file),
        probabilities_files=of_each_scan(FIRST_CLASSIFIER.output.probabilities_file),
        affine_files=of_each_scan(rules.normalize.output.affine_file),
        cavity_files=of_each_scan(rules.strip.output.cavity_file),
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
    output:
        out_file=person_result("person_template", "space-individual_desc-template_T1w.nii.gz"),
        to_template_file=person_result(
            "person_template", f"from-individual_to-{SPACE}_mode-image_xfm.h5"
        ),
        to_person_file=person_result(
            "person_template", f"from-{SPACE}_to-individual_mode-image_xfm.h5"
        ),
        warps_file=work("{person}/person_warps.npz"),
        measures_file=work("{person}/person_template.json"),
    log:
        work("{person}/logs/person_template.log"),
    resources:
        **cost(seconds_per_megavoxel=1),
    params:
        order=of_person(names_by_time),
        settings=settings("longitudinal"),
    shell:
        interface("BuildPersonTemplate")


rule change:
    """Measure each scan in the template's regions, and find new lesions."""
    input:
        warps_file=rules.person_template.output.warps_file,
        to_template_file=linked(rules.person_template.output.to_template_file),
        to_person_file=linked(rules.person_template.output.to_person_file),
        labels_files=branch(ANATOMY, of_each_scan(rules.parcellate.output.labels_file)),
        lesions_files=of_each_scan(rules.lesions.output.lesions_file),
        flair_files=of_each_scan(rules.align.output.out_file, contrast="FLAIR"),
        alignment_files=of_each_scan(rules.align.output.measures_file, contrast="FLAIR"),
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
    output:
        measures_file=work("{person}/change.json"),
    log:
        work("{person}/logs/change.log"),
    resources:
        **cost(seconds_per_megavoxel=0.2),
    params:
        is_icbm=SPACE != "template",
    shell:
        interface("MeasureChange")


rule change_maps:
    """Map the local change since the baseline, in the person's space and the template's."""
    input:
        warps_file=rules.person_template.output.warps_file,
        to_template_file=linked(rules.person_template.output.to_template_file),
        to_person_file=linked(rules.person_template.output.to_person_file),
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
    output:
        measures_file=work("{person}/change_maps.json"),
    log:
        work("{person}/logs/change_maps.log"),
    resources:
        **cost(seconds_per_megavoxel=0.2),
    params:
        space=SPACE,
    shell:
        interface("MapChange")


rule publish_person:
    """Link a person's results to their BIDS names, and write their provenance."""
    input:
        branch(
            LONGITUDINAL,
            [rules.change.output.measures_file, rules.change_maps.output.measures_file],
        ),
    output:
        out("{person}/{person}_person.json"),
    log:
        work("{person}/logs/publish.log"),
    resources:
        **cost(seconds_per_megavoxel=0),
    shell:
        interface("publish")
