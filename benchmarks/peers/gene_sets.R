# limma's gene-set tests on a batch of draws: Rscript gene_sets.R FOLDER SAMPLES counts|logs
# FOLDER has genes.txt, sets.tsv (set, gene) and draws.bin, which holds one matrix after another.
# The second half of each matrix's samples is compared with the first. Writes p_values.tsv.
suppressMessages(library(edgeR))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
samples <- as.integer(arguments[2])
are_counts <- arguments[3] == "counts"

genes <- readLines("genes.txt")
pairs <- read.delim("sets.tsv", quote = "", colClasses = "character", na.strings = NULL)
rows <- match(pairs$gene, genes)
design <- cbind(1, rep(0:1, each = samples / 2))
draws <- file("draws.bin", "rb")
results <- list()
while (length(cells <- readBin(draws, "double", length(genes) * samples))) {
  values <- matrix(cells, ncol = samples, byrow = TRUE)
  kept <- rep(TRUE, length(genes))
  if (are_counts) {
    kept <- filterByExpr(values, design)
    values <- cpm(calcNormFactors(DGEList(values[kept, ])), log = TRUE)
  }
  measured <- !is.na(rows) & kept[rows]
  index <- split(cumsum(kept)[rows[measured]], pairs$set[measured])
  index <- index[lengths(index) >= 10 & lengths(index) <= 500]
  by_camera <- function(...) {
    camera(values, index, design, trend.var = are_counts, sort = FALSE, ...)$PValue
  }
  results[[length(results) + 1]] <- data.frame(
    draw = length(results),
    set = names(index),
    camera = by_camera(),
    camera_estimated = by_camera(inter.gene.cor = NA),
    fry = fry(values, index, design, sort = "none")$PValue
  )
}
write.table(do.call(rbind, results), "p_values.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
