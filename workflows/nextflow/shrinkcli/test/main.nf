// Levels and file names come from the user's tables, so the shell must take them as text.
def shellQuote(text) {
    return "'" + text.toString().replace("'", "'\"'\"'") + "'"
}

process SHRINKCLI_TEST {
    tag "${meta.id}"
    label 'process_low'

    // Built from workflows/container/Dockerfile. Without a dot in the host, Nextflow would put the
    // configured registry before this name.
    container 'shrinkcli.localhost/shrinkcli:latest'

    input:
    tuple val(meta), val(contrast_variable), val(reference), val(target), val(formula), val(comparison)
    tuple val(meta2), path(samplesheet), path(matrix)

    output:
    tuple val(meta), path("*.shrinkcli.tsv"), emit: results
    tuple val(meta), path("*.shrinkcli.html"), emit: report
    tuple val(meta), path("*.shrinkcli.json"), emit: run_record
    tuple val(meta), path("*.shrinkcli_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions, topic: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = shellQuote(task.ext.prefix ?: meta.id)
    def design = formula
        ? "--formula ${shellQuote(formula)} --contrast-formula ${shellQuote(comparison)}"
        : "--group ${shellQuote(contrast_variable)} --contrast ${shellQuote(target)} ${shellQuote(reference)}"
    """
    shrinkcli test \\
        --samples ${shellQuote(samplesheet.name)} \\
        ${design} \\
        --threads ${task.cpus} \\
        --output ${prefix}.shrinkcli.tsv \\
        --report ${prefix}.shrinkcli.html \\
        --record ${prefix}.shrinkcli.json \\
        --multiqc ${prefix}.shrinkcli_mqc.json \\
        ${args} \\
        -- ${shellQuote(matrix.name)}

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        shrinkcli: \$(shrinkcli --version | sed 's/^shrinkcli //')
    END_VERSIONS
    """

    stub:
    def prefix = shellQuote(task.ext.prefix ?: meta.id)
    """
    touch -- ${prefix}.shrinkcli.tsv ${prefix}.shrinkcli.html
    touch -- ${prefix}.shrinkcli.json ${prefix}.shrinkcli_mqc.json

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        shrinkcli: \$(shrinkcli --version | sed 's/^shrinkcli //')
    END_VERSIONS
    """
}
