// Levels and file names come from the user's tables, so the shell must take them as text.
def shellQuote(text) {
    return "'" + text.toString().replace("'", "'\"'\"'") + "'"
}

process SHRINKCLI_TEST {
    tag "${meta.id}"
    label 'process_low'

    // Built from workflows/container/Dockerfile. Set `container` in your config to your own copy.
    container 'localhost/shrinkcli:latest'

    input:
    tuple val(meta), val(contrast_variable), val(reference), val(target)
    tuple val(meta2), path(samplesheet), path(matrix)

    output:
    tuple val(meta), path("*.shrinkcli.tsv"), emit: results
    tuple val(meta), path("*.shrinkcli.html"), emit: report
    tuple val(meta), path("*.shrinkcli.json"), emit: run_record
    tuple val(meta), path("*.shrinkcli_mqc.json"), emit: multiqc
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = shellQuote(task.ext.prefix ?: meta.id)
    """
    shrinkcli test \\
        --samples ${shellQuote(samplesheet.name)} \\
        --group ${shellQuote(contrast_variable)} \\
        --contrast ${shellQuote(target)} ${shellQuote(reference)} \\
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
