# The seconds and CPU seconds of glmmTMB's fit, given a table and a family. measures.py writes the
# counts y, the subjects id, and the columns x0, x1, ... of the mean and w0, ... of the dispersion.
# A column n is the counts' ceiling.
suppressMessages(library(glmmTMB))
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
family <- get(commandArgs(trailingOnly = TRUE)[2])
columns <- function(letter) grep(paste0("^", letter), names(rows), value = TRUE)
response <- if ("n" %in% names(rows)) quote(cbind(y, n - y)) else "y"
random <- if ("id" %in% names(rows)) "(1 | id)"

invisible(glmmTMB(count ~ mined + (1 | site), Salamanders, family = nbinom1))  # untimed
took <- system.time(
  fit <- glmmTMB(reformulate(c(columns("x"), random), response), rows, family = family,
                 dispformula = reformulate(c("1", columns("w"))))
)
stopifnot(fit$fit$convergence == 0)
cat(took[["elapsed"]], took[["user.self"]] + took[["sys.self"]], "\n")
