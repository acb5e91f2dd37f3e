# Simulates data under each kind of censoring and fits it with survreg. Run from this folder:
#   Rscript survreg.R
library(survival)
set.seed(20)
n <- 80
x <- round(rnorm(n), 3)
batch <- sample(c("a", "b", "c"), n, replace = TRUE)
life <- round(exp(2 + 0.4 * x + 0.3 * (batch == "b") + 0.4 * log(rexp(n))), 3)
early <- round(runif(n, 2, 7), 2)
late <- round(runif(n, 6, 15), 2)
kind <- sample(c("exact", "right", "left", "interval"), n, replace = TRUE)

observe <- function(how) {
  right <- how == "right" & life > late
  left <- how == "left" & life < early
  binned <- how == "interval" & life > 1
  data.frame(
    lower = ifelse(right, late, ifelse(left, NA, ifelse(binned, floor(life), life))),
    upper = ifelse(right, NA, ifelse(left, early, ifelse(binned, floor(life) + 1, life)))
  )
}
count <- sample(1:4, n, replace = TRUE)
schemes <- list(exact = "exact", right = "right", left = "left", interval = "interval", mixed = kind)
data <- do.call(rbind, lapply(names(schemes), function(s) cbind(scheme = s, observe(schemes[[s]]), x, batch, count)))
write.csv(data, "survreg_data.csv", row.names = FALSE, na = "", quote = FALSE)

families <- c(exponential = "exponential", weibull = "weibull", lognormal = "lognormal",
              loglogistic = "loglogistic", normal = "gaussian", logistic = "logistic", sev = "extreme")
control <- survreg.control(rel.tolerance = 1e-13, iter.max = 200)
answers <- NULL
for (s in names(schemes)) for (f in names(families)) {
  rows <- data[data$scheme == s, ]
  fit <- survreg(Surv(lower, upper, type = "interval2") ~ x + batch, rows, weights = count,
                 dist = families[[f]], control = control)
  b10 <- predict(fit, data.frame(x = 0.5, batch = "b"), type = "quantile", p = 0.1, se.fit = TRUE)
  values <- c(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), scale = fit$scale,
              loglik = fit$loglik[2], b10 = unname(b10$fit), b10_se = unname(b10$se.fit))
  answers <- rbind(answers, data.frame(scheme = s, family = f, name = names(values), value = signif(values, 11)))
}
# One scale for each batch, which is a dispersion formula.
rows <- data[data$scheme == "mixed", ]
fit <- survreg(Surv(lower, upper, type = "interval2") ~ x + strata(batch), rows, weights = count,
               dist = "lognormal", control = control)
values <- c(coef = unname(coef(fit)), scale = unname(fit$scale), se = unname(sqrt(diag(vcov(fit)))))
answers <- rbind(answers, data.frame(scheme = "strata", family = "lognormal", name = names(values), value = signif(values, 11)))
write.csv(answers, "survreg_answers.csv", row.names = FALSE, quote = FALSE)
