# Moderated t tests on a gene table. Rscript table.R GENES.tsv OUT.tsv
suppressMessages({library(limma); library(data.table)})
paths <- commandArgs(TRUE)
genes <- fread(paths[1])
shrunk <- squeezeVar(genes$variance, genes$df)
genes$shrunk_variance <- shrunk$var.post
genes$t <- genes$mean / sqrt(shrunk$var.post)
genes$p <- 2 * pt(-abs(genes$t), genes$df + shrunk$df.prior)
genes$adjusted <- p.adjust(genes$p, "BH")
fwrite(genes, paths[2], sep = "\t")
