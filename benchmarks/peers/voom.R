# The airway experiment from counts. Rscript voom.R COUNTS.tsv SHEET.tsv OUT.tsv
suppressMessages({library(edgeR); library(data.table)})
paths <- commandArgs(TRUE)
design <- model.matrix(~dex + cell, fread(paths[2]))
counts <- DGEList(as.matrix(fread(paths[1]), rownames = 1))
counts <- calcNormFactors(counts[filterByExpr(counts, design), , keep.lib.sizes = FALSE])
fit <- eBayes(lmFit(voom(counts, design), design))
fwrite(topTable(fit, 2, Inf, sort.by = "none"), paths[3], sep = "\t", row.names = TRUE)
