# Tests the formula's first term. Rscript voom.R COUNTS.tsv SHEET.tsv FORMULA OUT.tsv
suppressMessages({library(edgeR); library(data.table)})
paths <- commandArgs(TRUE)
design <- model.matrix(as.formula(paths[3]), fread(paths[2]))
counts <- DGEList(as.matrix(fread(paths[1]), rownames = 1))
counts <- calcNormFactors(counts[filterByExpr(counts, design), , keep.lib.sizes = FALSE])
fit <- eBayes(lmFit(voom(counts, design), design))
fwrite(topTable(fit, 2, Inf, sort.by = "none"), paths[4], sep = "\t", row.names = TRUE)
