# A scan's files in the output folder.


rule publish:
    """Link a scan's results to their BIDS names, and write its provenance."""
    input:
        exported=per_method(rules.export.output.measures_file),
        assessed=per_method(rules.assess.output.measures_file),
        scored=branch(has("reference"), per_method(rules.score.output.measures_file)),
        compared=branch(len(CHOSEN) > 1, rules.compare.output.measures_file),
        modulated=branch(WARPED, rules.modulate.output.measures_file),
        regional=branch(WARPED, per_method(rules.regions.output.measures_file)),
        anatomy=branch(ANATOMY, rules.warp_thickness.output.measures_file),
    output:
        dseg=bids("dseg.nii.gz"),
        gm=bids("label-GM_probseg.nii.gz"),
        wm=bids("label-WM_probseg.nii.gz"),
        csf=bids("label-CSF_probseg.nii.gz"),
        mask=bids("desc-brain_mask.nii.gz"),
        preproc=bids("desc-preproc_T1w.nii.gz"),
        template_dseg=bids(f"space-{SPACE}_dseg.nii.gz"),
        xfm=bids(f"from-T1w_to-{SPACE}_mode-points_xfm.txt"),
    resources:
        **cost(seconds_per_megavoxel=0.1),
    params:
        settings=settings("methods", "seed"),
        space=SPACE,
    shell:
        interface("publish")


study.add_log(rules.publish, work("{scan}/logs/publish.log"))


rule further_result:
    """Let you ask for a file that `publish` writes for only some scans or methods."""
    input:
        rules.publish.output.dseg,
    output:
        bids("{kind}"),  # Snakemake leaves it in place, since the rule has no command
    wildcard_constraints:
        kind=study.further_kinds(rules.publish.output),
    localrule: True
