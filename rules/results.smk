# What becomes of each method's labels. `publish` gives every `result` its place in the output.


rule export:
    """Write the results on the T1w's own grid and on the template's, and measure volumes."""
    input:
        unpack(classified),
        unpack(aligned),
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        affine_file=rules.normalize.output.affine_file,
        template_file=rules.atlas.output.template_file,
        cavity_file=rules.strip.output.cavity_file,
    output:
        dseg_file=result("export-{method}", "dseg.nii.gz"),
        gm_file=result("export-{method}", "label-GM_probseg.nii.gz"),
        wm_file=result("export-{method}", "label-WM_probseg.nii.gz"),
        csf_file=result("export-{method}", "label-CSF_probseg.nii.gz"),
        mask_file=result("export-{method}", "desc-brain_mask.nii.gz"),
        intracranial_file=result("export-{method}", "desc-intracranial_mask.nii.gz"),
        lesion_mask_file=result("export-{method}", "label-L_mask.nii.gz"),
        preproc_file=result("export-{method}", "desc-preproc_T1w.nii.gz"),
        template_dseg_file=result("export-{method}", f"space-{SPACE}_dseg.nii.gz"),
        xfm_file=result("export-{method}", f"from-T1w_to-{SPACE}_mode-points_xfm.txt"),
        itk_affine_file=result("export-{method}", f"from-T1w_to-{SPACE}_mode-image_xfm.mat"),
        measures_file=work("{scan}/export-{method}.json"),
    log:
        work("{scan}/logs/export-{method}.log"),
    resources:
        **cost(seconds_per_megavoxel=0.2),
    params:
        with_bias=models_bias,
        settings=settings("regions"),
    shell:
        interface("Export")


rule assess:
    """Check the result without a reference, and draw it for the report."""
    input:
        unpack(classified),
        unpack(aligned),
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        samples_file=branch(is_knn, rules.sample.output.samples_file),
        measures_files=measures_to_check,
        template_file=rules.atlas.output.template_file,
        cavity_file=rules.strip.output.cavity_file,
    output:
        scan_picture=result("assess-{method}", "scan.webp"),
        overlays_picture=result("assess-{method}", "overlays.webp"),
        samples_picture=result("assess-{method}", "samples.webp"),
        air_picture=result("assess-{method}", "air.webp"),
        template_picture=result("assess-{method}", "template.webp"),
        measures_file=work("{scan}/assess-{method}.json"),
    log:
        work("{scan}/logs/assess-{method}.log"),
    resources:
        **cost(seconds_per_megavoxel=0.2),
    params:
        settings=settings("quality"),
        contrast_agent=of_scan(lambda scan: scan.contrast_agent),
    shell:
        interface("Assess")


rule score:
    """Compare the labels with the study's reference, which no other rule reads."""
    input:
        in_file=lambda wildcards: final_labels(wildcards.method),
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        samples_file=branch(is_knn, rules.sample.output.samples_file),
    output:
        disagreement_picture=result("score-{method}", "disagreement.webp"),
        measures_file=work("{scan}/score-{method}.json"),
    log:
        work("{scan}/logs/score-{method}.log"),
    resources:
        **cost(seconds_per_megavoxel=0.2),
    params:
        reference_file=given("reference"),
        settings=settings("reference"),
    shell:
        interface("Score")


rule compare:
    """Measure how far the methods agree with each other."""
    input:
        in_files=[final_labels(method) for method in sorted(CHOSEN)],
    output:
        measures_file=work("{scan}/compare.json"),
    log:
        work("{scan}/logs/compare.log"),
    resources:
        **cost(seconds_per_megavoxel=0.1),
    params:
        methods=sorted(CHOSEN),
    shell:
        interface("Compare")
