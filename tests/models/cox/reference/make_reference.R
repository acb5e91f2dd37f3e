# Writes simulated.csv and answers.json. Run in this folder: Rscript make_reference.R
library(survival)
library(jsonlite)

set.seed(1)
n <- 300
d <- data.frame(
  x = round(rnorm(n), 3), kind = sample(c("a", "b", "c"), n, TRUE),
  site = sample(c("north", "south", "west"), n, TRUE), line = sample(1:2, n, TRUE),
  count = sample(c(1, 1, 1, 2, 5), n, TRUE)
)
life <- 12 * (rexp(n) / exp(0.6 * d$x + 0.5 * (d$kind == "b") + 0.4 * (d$site == "west")))^0.7
end <- runif(n, 3, 35)
d$time <- ceiling(pmin(life, end)) # heavy ties
d$fine <- round(d$time - runif(n, 0, 0.9), 6) # none, but for the counts
d$failed <- as.integer(life <= end)
d$entry <- floor(d$time * runif(n)) * (runif(n) < 0.5)
write.csv(d, "simulated.csv", row.names = FALSE)

repeated <- d[rep(seq_len(n), d$count), ]
times <- c(1, 3.5, 8, 15)
p <- c(0.1, 0.25, 0.5)
unit <- data.frame(x = 0.7, kind = "b", site = "south", line = 2)
curve <- function(fit) {
  at <- summary(fit, times = times)
  q <- quantile(fit, p)
  list(
    survival = list(estimate = at$surv, se = at$std.err, lower = at$lower, upper = at$upper),
    quantile = list(estimate = c(q$quantile), lower = c(q$lower), upper = c(q$upper))
  )
}

cases <- list(
  plain = list(time = "fine"),
  ties = list(time = "time"),
  late = list(time = "time", entry = "entry"),
  strata = list(time = "time", strata = "site"),
  everything = list(time = "time", entry = "entry", count = "count", strata = c("site", "line"))
)
answers <- lapply(cases, function(case) {
  rows <- if (is.null(case$count)) d else repeated
  response <- sprintf("Surv(%s, failed) ~", paste(c(case$entry, case$time), collapse = ", "))
  within <- if (is.null(case$strata)) "" else sprintf("+ strata(%s)", paste(case$strata, collapse = ", "))
  formula <- function(...) as.formula(paste(response, ...))

  cox <- lapply(c(efron = "efron", breslow = "breslow"), function(ties) {
    fit <- coxph(formula("x + kind", within), rows, ties = ties, model = TRUE,
                 control = coxph.control(eps = 1e-12, toler.chol = 1e-14))
    zph <- cox.zph(fit)$table
    some <- round(seq(1, fit$nevent, length.out = 12))
    product <- survfit(fit, transform(unit, x = 0, kind = "a"), stype = 1, ctype = 1)
    c(curve(survfit(fit, unit)), list(
      coef = unname(coef(fit)), covariance = unname(vcov(fit)), loglik = fit$loglik,
      wald = unname(fit$wald.test), score = fit$score, bic = BIC(fit),
      zph = unname(zph[, "chisq"]), zph_p = unname(zph[, "p"]),
      martingale = unname(head(residuals(fit)[!grepl(".", rownames(rows), fixed = TRUE)], 40)),
      schoenfeld_rows = some - 1,
      schoenfeld = unname(residuals(fit, "schoenfeld")[some, ]),
      scaled = unname(residuals(fit, "scaledsch")[some, ]),
      product = summary(product, times = times)$surv,
      given = curve(survfit(fit, unit, start.time = 2.5))$quantile$estimate
    ))
  })

  # survdiff takes no late entry, so there each whole-number time is made a stratum of the rows at risk.
  logrank <- if (is.null(case$entry)) {
    test <- survdiff(formula("kind", within), rows)
    list(statistic = test$chisq, expected = rowSums(cbind(test$exp)))
  } else {
    split <- survSplit(Surv(entry, time, failed) ~ ., rows, cut = 1:40)
    layer <- interaction(split[c("time", case$strata)], drop = TRUE)
    list(statistic = survdiff(Surv(time, failed) ~ kind + strata(layer), split)$chisq)
  }
  aalen <- summary(survfit(formula("1"), rows, ctype = 1, stype = 2, conf.type = "log-log"), times = times)
  c(cox, list(
    columns = case, logrank = logrank,
    kaplan_meier = curve(survfit(formula("1"), rows, conf.type = "log-log")),
    nelson_aalen = list(estimate = aalen$surv, se = aalen$std.err, lower = aalen$lower, upper = aalen$upper)
  ))
})
about <- list(survival = as.character(packageVersion("survival")), times = times, p = p, unit = as.list(unit))
write_json(c(about, list(cases = answers)), "answers.json", digits = I(12), auto_unbox = TRUE, pretty = TRUE)
