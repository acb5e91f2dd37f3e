# Writes causes.csv. Run in this folder, after make_reference.R: Rscript make_causes.R
# melanoma.csv is `Melanoma` of the R package MASS (GPL-2 or GPL-3), with time in years. It is from Andersen,
# Borgan, Gill and Keiding (1993), Statistical Models Based on Counting Processes.
library(survival)

melanoma <- transform(read.csv("melanoma.csv"), x = thickness, z = ulcer, entry = 0)
d <- read.csv("simulated.csv")
row <- seq_len(nrow(d))
d <- transform(d, cause = failed * ifelse(row %% 5 == 0, 3, ifelse(row %% 3 == 0 | x > 1, 2, 1)), z = line)
cases <- list(
  melanoma = melanoma,
  ties = transform(d, entry = 0),
  counts = transform(d[rep(row, d$count), ], entry = 0),
  late = transform(d, time = fine)
)
times <- c(2, 5, 10)
unit <- data.frame(x = 0.7, z = 1)
exact <- coxph.control(eps = 1e-12, toler.chol = 1e-14)

answers <- lapply(cases, function(rows) {
  rows$id <- seq_len(nrow(rows))
  rows$state <- factor(rows$cause)
  causes <- seq_len(max(rows$cause))
  curves <- function(fit) {
    at <- summary(fit, times = times)
    list(estimate = c(at$pstate[, -1]), se = c(at$std.err[, -1]))
  }
  joint <- coxph(Surv(entry, time, state) ~ x + z, rows, id = id, ties = "breslow", control = exact)
  product <- summary(survfit(joint, newdata = unit, stype = 1), times = times)$pstate
  list(
    aalen_johansen = curves(survfit(Surv(entry, time, state) ~ 1, rows, id = id)),
    cox = list(
      coef = unname(coef(joint)), se = sqrt(diag(if (is.null(joint$naive.var)) joint$var else joint$naive.var)),
      loglik = joint$loglik[2], incidence = c(product[, 1, -1])
    ),
    fine_gray = lapply(setNames(causes, causes), function(k) {
      long <- finegray(Surv(entry, time, state) ~ x + z + id, rows, etype = k, id = id)
      fit <- coxph(Surv(fgstart, fgstop, fgstatus) ~ x + z, long, weights = fgwt, cluster = id,
                   ties = "breslow", control = exact, model = TRUE)
      at <- summary(survfit(fit, unit), times = times)
      list(coef = unname(coef(fit)), covariance = unname(vcov(fit)), estimate = 1 - at$surv, se = at$std.err)
    })
  )
})
flat <- rapply(answers, function(values) paste(signif(values, 12), collapse = " "))
write.csv(data.frame(name = names(flat), values = flat), "causes.csv", row.names = FALSE, quote = FALSE)
