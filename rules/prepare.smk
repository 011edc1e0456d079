# From the user's files to a brain with priors.


rule atlas:
    """Bring the template and its tissue maps onto one grid, once for the study."""
    output:
        template_file=work("atlas/template.nii.gz"),
        priors_file=work("atlas/atlas_priors.nii.gz"),
        measures_file=work("atlas/atlas.json"),
    log:
        work("atlas/logs/atlas.log"),
    localrule: True
    params:
        settings=settings("atlas"),
    shell:
        interface("PrepareAtlas")


rule conform:
    """Read the T1w and clean its intensities, with no resampling."""
    output:
        out_file=work("{scan}/conformed.nii.gz"),
        measures_file=work("{scan}/conform.json"),
    log:
        work("{scan}/logs/conform.log"),
    resources:
        **cost(seconds_per_megavoxel=0.1),
    params:
        in_file=given("T1w"),
    shell:
        interface("Conform")


rule strip:
    """Find the brain, or take the mask that the study gives, and find the inner skull."""
    input:
        in_file=rules.conform.output.out_file,
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
    output:
        mask_file=work("{scan}/brain_mask.nii.gz"),
        cavity_file=work("{scan}/cavity.nii.gz"),
        extent_file=work("{scan}/extent.nii.gz"),
        affine_file=work("{scan}/rough_affine.tsv"),
        fit_file=work("{scan}/atlas_fit.nii.gz"),
        measures_file=work("{scan}/strip.json"),
    log:
        work("{scan}/logs/strip.log"),
    resources:
        **cost(seconds_per_megavoxel=1),
    params:
        given_mask_file=given("mask"),
        settings=settings("strip", unless="mask"),
    shell:
        interface("SkullStrip")


rule normalize:
    """Fit the atlas to the brain, and bring its priors onto the T1w's grid."""
    input:
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        fit_file=rules.strip.output.fit_file,
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
    output:
        priors_file=work("{scan}/priors.nii.gz"),
        structures_file=work("{scan}/structures.nii.gz"),
        affine_file=work("{scan}/affine.tsv"),
        measures_file=work("{scan}/normalize.json"),
    log:
        work("{scan}/logs/normalize.log"),
    resources:
        **cost(seconds_per_megavoxel=0.5),
    params:
        settings=settings("normalize"),
    shell:
        interface("Normalize")


rule align:
    """Register a T2w, PDw or FLAIR to the T1w. If that fails, the scan goes on without it."""
    input:
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
    output:
        out_file=work("{scan}/aligned_{contrast}.nii.gz"),
        measures_file=work("{scan}/align-{contrast}.json"),
    log:
        work("{scan}/logs/align-{contrast}.log"),
    resources:
        **cost(seconds_per_megavoxel=0.5),
    params:
        moving_file=given("{contrast}"),
        contrast="{contrast}",
        settings=settings("align"),
    shell:
        interface("Align", optional=True)


rule correct:
    """Take noise and bias out of every contrast."""
    input:
        unpack(aligned),
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        structures_file=rules.normalize.output.structures_file,
    output:
        out_file=work("{scan}/corrected.nii.gz"),
        bias_file=work("{scan}/bias.nii.gz"),
        measures_file=work("{scan}/correct.json"),
    log:
        work("{scan}/logs/correct.log"),
    resources:
        **cost(seconds_per_megavoxel=1),
    params:
        settings=settings("correct"),
    shell:
        interface("Correct")


rule lesions:
    """Find white-matter lesions, or take the study's. Later rules count them as WM."""
    input:
        unpack(aligned),
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        structures_file=rules.normalize.output.structures_file,
        corrected_file=rules.correct.output.out_file,
        affine_file=rules.normalize.output.affine_file,
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
    output:
        lesions_file=work("{scan}/lesions.nii.gz"),
        measures_file=work("{scan}/lesions.json"),
    log:
        work("{scan}/logs/lesions.log"),
    resources:
        **cost(seconds_per_megavoxel=0.2),
    params:
        given_mask_file=given("lesion_mask"),
        settings=settings("lesions", unless="lesion_mask"),
    shell:
        interface("FindLesions", optional=True)
