# A loop over metafor's rma, one gene at a time: the baseline of benchmarks/meta.py.
# Usage: Rscript metafor.R LONG_TABLE GENES OUTPUT
# Fits the first GENES genes, and prints the seconds that the loop alone took.
suppressPackageStartupMessages(library(metafor))
arguments <- commandArgs(trailingOnly = TRUE)
long <- read.delim(arguments[1])
genes <- head(unique(long$gene), as.integer(arguments[2]))
rows <- split(seq_len(nrow(long)), long$gene)[genes]
effect <- long$mean
variance <- long$variance

fit_gene <- function(these) {
  tryCatch({
    fit <- rma(yi = effect[these], vi = variance[these], method = "REML", test = "knha")
    c(mean = fit$beta[1], tau2 = fit$tau2)
  }, error = function(error) c(mean = NA, tau2 = NA))
}

invisible(lapply(head(rows, 10), fit_gene))  # R compiles functions on their first calls
seconds <- system.time(fits <- t(vapply(rows, fit_gene, numeric(2))))[["elapsed"]]
write.table(data.frame(gene = genes, fits), arguments[3], sep = "\t", row.names = FALSE)
cat(seconds, "\n")
