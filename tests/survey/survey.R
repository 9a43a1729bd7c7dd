# What R's survey package gives for the tables that test_against_r.py writes.
if (!requireNamespace("survey", quietly = TRUE)) quit(status = 77)
suppressMessages(library(survey))
options(survey.lonely.psu = "adjust", survey.replicates.mse = TRUE)
set.seed(1)

people <- read.csv("people.csv")
design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = people, nest = TRUE)
bootstrap <- as.svrepdesign(design, type = "subbootstrap", replicates = 80)
jackknife <- as.svrepdesign(design, type = "JKn")
write.csv(
  cbind(people, boot = weights(bootstrap, "analysis"), jack = weights(jackknife, "analysis")),
  "replicates.csv", row.names = FALSE
)
lone <- subset(people, stratum > 6 | psu == 1)
data(api)
write.csv(apiclus2, "schools.csv", row.names = FALSE)

designs <- list(
  linearized = design,
  domain = subset(design, age > 65 & (psu > 1 | stratum > 10)),
  bootstrap = bootstrap,
  jackknife = jackknife,
  replicated_domain = subset(jackknife, age > 50),
  lone = svydesign(~psu, strata = ~stratum, weights = ~weight, data = lone, nest = TRUE),
  sandwich = svydesign(~1, weights = ~1, data = people),
  schools = svydesign(~dnum, weights = ~pw, data = transform(
    apiclus2, drinks = api.stu, smoker = 1 * (stype != "E"), age = meals
  ))
)
rows <- lapply(names(designs), function(name) {
  d <- designs[[name]]
  fit <- svyglm(drinks ~ smoker + age, d, family = quasipoisson())
  mean <- svymean(~drinks, d)
  by <- svyby(~drinks, ~smoker, d, svymean, covmat = TRUE)
  gap <- svycontrast(by, c(-1, 1))
  data.frame(
    design = name, degrees = degf(d),
    result = c("Intercept", "smoker", "age", "mean", "smokers", "gap"),
    estimate = c(coef(fit), coef(mean), coef(by)[2], coef(gap)),
    se = c(SE(fit), SE(mean), SE(by)[2], SE(gap))
  )
})
write.csv(do.call(rbind, rows), "results.csv", row.names = FALSE)
