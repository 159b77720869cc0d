# Times one R peer on the files in a folder. Usage: Rscript peer.R PEER FOLDER
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
package <- if (startsWith(peer, "coxph")) "survival" else switch(peer, aftsrr = "aftgee", crr = "cmprsk", fastCrrp = "fastcmprsk", cv.glmnet = "glmnet", peer)
if (!suppressMessages(require(package, character.only = TRUE, quietly = TRUE))) quit(status = 3)

read <- function(name, default = NULL) {
  path <- file.path(arguments[2], name)
  if (file.exists(path)) readBin(path, "double", file.size(path) / 8) else default
}
time <- read("time")
status <- read("status")
X <- matrix(read("X"), length(time))
lambda <- read("lambda")
alpha <- read("alpha", 1)
groups <- read("groups")

estimates <- function(fit) cbind(coef(fit), sqrt(diag(vcov(fit))))
fit <- switch(peer,
  coxph = function() list(beta = estimates(coxph(Surv(time, status) ~ X))),
  coxph.loop = function() list(beta = t(apply(X, 2, function(x) estimates(coxph(Surv(time, status) ~ x))))),
  aftsrr = function() {
    fit <- aftsrr(survival::Surv(time, status) ~ X, se = "ISCF")
    list(beta = cbind(fit$beta, sqrt(diag(fit$covmat$ISCF))))
  },
  crr = function() with(crr(time, status, X), list(beta = cbind(coef, sqrt(diag(var))))),
  fastCrrp = function() list(beta = fastCrrp(Crisk(time, status) ~ X, lambda = lambda, penalty = "LASSO",
    getBreslowJumps = FALSE)$coef),
  penAFT = function() penAFT(X, log(time), status, lambda = lambda, alpha = alpha, groups = groups,
    penalty = if (is.null(groups)) "EN" else "SG",
    weight.set = if (!is.null(groups)) list(w = rep(1, ncol(X)), v = rep(1, max(groups)))),
  glmnet = function() glmnet(X, survival::Surv(time, status), family = "cox", lambda = lambda, alpha = alpha),
  cv.glmnet = function() cv.glmnet(X, survival::Surv(time, status), family = "cox", foldid = read("foldid"))$glmnet.fit,
  ncvreg = function() ncvsurv(X, cbind(time, status), gamma = read("concavity"), lambda = lambda, max.iter = 1e5),
  ahaz = function() ahazpen(Surv(time, status), X, lambda = lambda, dfmax = read("dfmax"))
)
seconds <- c()
while (length(seconds) < 5 && sum(seconds) < 5) seconds <- c(seconds, system.time(result <- fit())[["elapsed"]])
coef <- as.matrix(result$beta)
if (peer == "penAFT") coef <- coef / apply(X, 2, sd)
# R's default ties distinct times in a study with a long tail, and so fits slightly other data.
if (peer == "coxph") coef <- estimates(coxph(Surv(time, status) ~ X, timefix = FALSE))
writeBin(c(min(seconds), as.vector(coef)), file.path(arguments[2], "out"))
