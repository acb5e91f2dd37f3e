# R's survival package doing one job: Rscript contenders.R JOB survival DATA.csv REPEATS. See contenders.py.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
frame <- read.csv(arguments[3], colClasses = "numeric")
columns <- grep("^x", names(frame), value = TRUE)
statement <- reformulate(c("1", columns), quote(Surv(t, failed)))

run <- switch(job,
  cox = function() summary(coxph(statement, frame))$coefficients[, 1],
  kaplan_meier = function() summary(survfit(statement, frame), times = c(0.5, 1))$surv,
  function() summary(survreg(statement, frame))$table[columns, 1]
)
seconds <- replicate(as.integer(arguments[4]), {
  start <- Sys.time()
  answer <<- run()
  as.numeric(Sys.time() - start, units = "secs")
})
peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
numbers <- paste(sprintf("%.12g", answer), collapse = ", ")
cat(sprintf('{"seconds": %.8g, "peak MB": %f, "answer": [%s]}\n', median(seconds), peak, numbers))
