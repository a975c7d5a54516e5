# limma on published files, each read by R's own means. Usage: wild.R FOLDER OUTPUT_FOLDER
suppressMessages(library(limma))
folders <- commandArgs(TRUE)
at <- function(name) file.path(folders[1], name)
logged <- function(x) log2(ifelse(as.matrix(x) > 0, as.matrix(x), NA))

compare <- function(name, x, group, target, reference) {
  group <- relevel(factor(group), reference)
  term <- paste0("group", target)
  fit <- suppressWarnings(lmFit(x, model.matrix(~group)))
  # shrinkcli leaves genes of zero variance untested and out of the prior; limma offsets them.
  varies <- is.na(fit$sigma) | fit$sigma > 1e-10
  p_value <- rep(NA, nrow(x))
  p_value[varies] <- eBayes(fit[varies, ])$p.value[, term]
  present <- function(level) rowSums(!is.na(x[, group == level, drop = FALSE])) > 0
  result <- data.frame(
    gene = rownames(x), estimable = present(target) & present(reference),
    mean = fit$coefficients[, term], variance = (fit$sigma * fit$stdev.unscaled[, term])^2,
    df = fit$df.residual, p_value = p_value
  )
  write.csv(result, file.path(folders[2], paste0(name, ".csv")), row.names = FALSE)
}

x <- as.matrix(read.table(at("rma.txt")))
compare("rma", x, sub("[0-9]", "", colnames(x)), "Case", "Control")

x <- read.delim(at("GSE1417_series_matrix.txt.gz"), header = FALSE, comment.char = "!",
  col.names = 1:8, row.names = NULL, quote = "", colClasses = "character")
x <- x[(which(x[[1]] == '"ID_REF"') + 1):nrow(x), ]
x <- matrix(as.numeric(unlist(x[-1])), ncol = 7, dimnames = list(gsub('"', "", x[[1]]), NULL))
compare("geo", logged(x), rep(c("untreated", "treated"), c(4, 3)), "treated", "untreated")

gct <- as.matrix(read.delim(at("p100.gct"), skip = 2, row.names = 1, colClasses = "character"))
x <- gct[-(1:19), -(1:11)]
storage.mode(x) <- "double"
compare("gct", x, gct["pert_iname", -(1:11)], "flavopiridol", "DMSO")

x <- read.delim(at("exprsData.txt"), row.names = 1)
sheet <- read.delim(at("pData.txt"), comment.char = "#")
compare("biobase", logged(x[sheet$id]), sheet$type, "Case", "Control")

x <- read.delim(at("1356_proteinGroups.txt"), row.names = 1, check.names = FALSE)
sheet <- read.delim(at("1356_sampleAnnot.txt"))
compare("maxquant", logged(x[paste("LFQ intensity", sheet$sample)]), sheet$group, "Adnp", "RBC_ctrl")
