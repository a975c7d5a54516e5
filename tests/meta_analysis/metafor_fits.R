# metafor's fits to data sets of metadat, printed as one long table: a row per study.
suppressPackageStartupMessages(library(metafor))
library(metadat)
sets <- list(
  bcg = escalc("RR", ai = tpos, bi = tneg, ci = cpos, di = cneg, data = dat.bcg),
  normand = escalc("MD", m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, sd2i = sd2i, n2i = n2i,
                   data = dat.normand1999),
  molloy = escalc("ZCOR", ri = ri, ni = ni, data = dat.molloy2014),
  hine = escalc("RD", ai = ai, n1i = n1i, ci = ci, n2i = n2i, data = dat.hine1989),
  raudenbush = dat.raudenbush1985,
  konstantopoulos = dat.konstantopoulos2011,
  hackshaw = dat.hackshaw1998,
  bangertdrowns = dat.bangertdrowns2004,
  assink = dat.assink2016
)
fit_set <- function(name) {
  effect <- as.numeric(sets[[name]]$yi)
  variance <- sets[[name]]$vi
  rows <- data.frame(gene = name, study = seq_along(effect), mean = effect, variance = variance)
  for (rule in c("REML", "DL")) {
    fit <- rma(effect, variance, method = rule, test = "knha",
               control = list(threshold = 1e-11, maxiter = 10000))
    rows[paste0(rule, "_", c("mean", "se", "tau2", "lower", "upper", "p_value"))] <-
      list(fit$beta[1], fit$se, fit$tau2, fit$ci.lb, fit$ci.ub, fit$pval)
  }
  rows
}
write.table(do.call(rbind, lapply(names(sets), fit_set)), sep = "\t", row.names = FALSE)
