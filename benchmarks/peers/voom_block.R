# edgeR's voomLmFit with a block for each subject: voom_block.R FOLDER FORMULA TERM.
# Reads counts.tsv and samples.tsv there, and writes p.tsv and the CPU seconds that the fit took.
suppressMessages(library(edgeR))
arguments <- commandArgs(TRUE)
setwd(arguments[1])
counts <- read.delim("counts.tsv", row.names = 1)
samples <- read.delim("samples.tsv", colClasses = "character")
formula <- as.formula(arguments[2])
design <- model.matrix(formula, samples)
tested <- which(attr(design, "assign") == match(arguments[3], labels(terms(formula))))

seconds <- system.time({
  y <- DGEList(counts)
  y <- calcNormFactors(y[filterByExpr(y, design), , keep.lib.sizes = FALSE])
  fit <- eBayes(suppressMessages(voomLmFit(y, design, block = samples$subject)))
  found <- topTable(fit, tested, Inf, sort.by = "none")
})
write.table(found[c("P.Value", "adj.P.Val")], "p.tsv", sep = "\t", quote = FALSE)
cat(seconds[["user.self"]] + seconds[["sys.self"]])
