# The default method in four rules, then one rule for each other method.


rule match:
    """Put all contrasts on one intensity scale, and weigh each by its quality."""
    input:
        in_file=rules.correct.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
    output:
        ranges_file=work("{scan}/ranges.json"),
        measures_file=work("{scan}/match.json"),
    log:
        work("{scan}/logs/match.log"),
    resources:
        **cost(seconds_per_megavoxel=0.1),
    params:
        settings=settings("match"),
    shell:
        interface("MatchRanges")


rule sample:
    """Draw samples where the atlas is sure, and drop those in the wrong cluster."""
    input:
        in_file=rules.correct.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        ranges_file=rules.match.output.ranges_file,
    output:
        samples_file=work("{scan}/samples.tsv"),
        measures_file=work("{scan}/sample.json"),
    log:
        work("{scan}/logs/sample.log"),
    resources:
        **cost(seconds_per_megavoxel=0.2),
    params:
        settings=settings("sample", "seed"),
    shell:
        interface("PruneSamples")


rule knn:
    """Mix the kept samples in pairs, and label every voxel by the vote of the nearest."""
    input:
        in_file=rules.correct.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        ranges_file=rules.match.output.ranges_file,
        samples_file=rules.sample.output.samples_file,
        structures_file=rules.normalize.output.structures_file,
    output:
        labels_file=work("{scan}/knn_labels.nii.gz"),
        probabilities_file=work("{scan}/knn_probabilities.nii.gz"),
        measures_file=work("{scan}/knn.json"),
    log:
        work("{scan}/logs/knn.log"),
    resources:
        **cost(seconds_per_megavoxel=0.5),
    params:
        settings=settings("knn"),
    shell:
        interface("ClassifyKNN")


rule refine:
    """Weigh those votes by the atlas and each voxel's neighbours, and take out the dura."""
    input:
        in_file=rules.correct.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        labels_file=rules.knn.output.labels_file,
        probabilities_file=rules.knn.output.probabilities_file,
        structures_file=rules.normalize.output.structures_file,
        extent_file=rules.strip.output.extent_file,
    output:
        labels_file=work("{scan}/refine_labels.nii.gz"),
        probabilities_file=work("{scan}/refine_probabilities.nii.gz"),
        measures_file=work("{scan}/refine.json"),
    log:
        work("{scan}/logs/refine.log"),
    resources:
        **cost(seconds_per_megavoxel=1),
    params:
        settings=settings("refine"),
    shell:
        interface("Refine")


rule mixture:
    """Fit a Gaussian mixture under the atlas's priors, together with a bias field."""
    input:
        unpack(aligned),
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        extent_file=rules.strip.output.extent_file,
    output:
        labels_file=work("{scan}/mixture_labels.nii.gz"),
        probabilities_file=work("{scan}/mixture_probabilities.nii.gz"),
        bias_file=work("{scan}/mixture_bias.nii.gz"),
        measures_file=work("{scan}/mixture.json"),
    log:
        work("{scan}/logs/mixture.log"),
    resources:
        **cost(seconds_per_megavoxel=4),
    params:
        settings=settings("mixture"),
    shell:
        interface("ClassifyMixture")


rule emmrf:
    """Fit tissue classes and a bias field by EM, under a Markov random field."""
    input:
        unpack(aligned),
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        extent_file=rules.strip.output.extent_file,
    output:
        labels_file=work("{scan}/emmrf_labels.nii.gz"),
        probabilities_file=work("{scan}/emmrf_probabilities.nii.gz"),
        bias_file=work("{scan}/emmrf_bias.nii.gz"),
        measures_file=work("{scan}/emmrf.json"),
    log:
        work("{scan}/logs/emmrf.log"),
    resources:
        **cost(seconds_per_megavoxel=4),
    params:
        settings=settings("emmrf"),
    shell:
        interface("ClassifyEMMRF")


rule pvgrad:
    """Estimate tissue fractions from each voxel's grey level and slope."""
    input:
        in_file=rules.correct.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        bias_file=rules.correct.output.bias_file,
        extent_file=rules.strip.output.extent_file,
    output:
        labels_file=work("{scan}/pvgrad_labels.nii.gz"),
        probabilities_file=work("{scan}/pvgrad_probabilities.nii.gz"),
        bias_file=work("{scan}/pvgrad_bias.nii.gz"),
        measures_file=work("{scan}/pvgrad.json"),
    log:
        work("{scan}/logs/pvgrad.log"),
    resources:
        **cost(seconds_per_megavoxel=4),
    params:
        settings=settings("pvgrad"),
    shell:
        interface("ClassifyPVGrad")


rule mmtpm:
    """Cut the T1w where misclassification is least likely, and follow its slice gains."""
    input:
        unpack(aligned),
        in_file=rules.conform.output.out_file,
        mask_file=rules.strip.output.mask_file,
        priors_file=rules.normalize.output.priors_file,
        lesions_file=rules.lesions.output.lesions_file,
        extent_file=rules.strip.output.extent_file,
    output:
        labels_file=work("{scan}/mmtpm_labels.nii.gz"),
        probabilities_file=work("{scan}/mmtpm_probabilities.nii.gz"),
        bias_file=work("{scan}/mmtpm_bias.nii.gz"),
        measures_file=work("{scan}/mmtpm.json"),
    log:
        work("{scan}/logs/mmtpm.log"),
    resources:
        **cost(seconds_per_megavoxel=4),
    params:
        settings=settings("mmtpm"),
    shell:
        interface("ClassifyMMTPM")
