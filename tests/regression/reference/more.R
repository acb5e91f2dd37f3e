# Writes more.json. Run it in this folder.
library(survival)
d <- read.csv("lung.csv"); h <- read.csv("heart.csv")
times <- c(100, 365, 730)
km <- summary(survfit(Surv(time, status) ~ 1, d, weights = w, robust = TRUE), times = times)
c_of <- function(fit, ...) { x <- concordance(fit, ...); c(x$concordance, sqrt(x$var)) }
first <- coxph(Surv(time, status) ~ age + female + ecog, d[1:120, ])
weighted <- coxph(Surv(time, status) ~ age + female, d, weights = w)
weibull <- survreg(Surv(time, status) ~ age + female, d)
s <- survSplit(Surv(time, status) ~ ., d, cut = c(180, 350), episode = "period")
answers <- list(
  km = km$surv, km_se = km$std.err,
  strata = c_of(coxph(Surv(time, status) ~ age + ecog + strata(female), d)),
  start_stop = c_of(coxph(Surv(start, stop, status) ~ age + surgery + transplant, h, cluster = id)),
  weighted = c_of(weighted), new = c_of(first, newdata = d[121:226, ]),
  weighted_dfbeta = residuals(weighted, "dfbeta")[1, ], weighted_score = residuals(weighted, "score")[1, ],
  weibull_dfbeta = residuals(weibull, "dfbeta")[1, 1:3],
  split_rows = nrow(s), split = coef(coxph(Surv(tstart, time, status) ~ ecog:factor(period), s)))
lines <- sprintf('"%s": [%s]', names(answers), sapply(answers, function(x) paste(signif(x, 10), collapse = ", ")))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "more.json")
