# Writes bundled.json: R's answers on the bundled data. Run it from this folder.
suppressMessages(for (name in c("nlme", "MASS", "geepack", "spdep", "spatialreg", "gstat", "mgcv", "vegan", "jsonlite"))
  library(name, character.only = TRUE))
read <- function(name) read.csv(file.path("../../spatialeig/datasets/data", name), na.strings = "")
mite <- read("mite.csv"); island <- read("island.csv"); doubs <- read("doubs.csv")
mite$half <- mite$y %/% 2.5
out <- list()
case <- function(method, data, formula, table, options = setNames(list(), character()), tolerance = 1e-4, ...)
  list(method = method, data = data, formula = formula, options = options, tolerance = tolerance,
       coef = unname(table[, 1]), se = unname(table[, 2]), ...)

water <- WatrCont ~ SubsDens
fit <- gls(water, mite, corExp(c(1, 0.3), form = ~ x + y, nugget = TRUE))
own <- coef(fit$modelStruct$corStruct, unconstrained = FALSE)
out$gls_nugget <- case("gls", "mite", deparse(water), summary(fit)$tTable, list(nugget = TRUE), 0.01,
                       range = own[[1]], nugget = own[[2]])
model <- vgm(fit$sigma^2 * (1 - own[[2]]), "Exp", own[[1]], fit$sigma^2 * own[[2]])
kriged <- krige(water, ~ x + y, mite, data.frame(x = c(1, 0.5), y = c(1, 5), SubsDens = c(30, 50)), model, debug.level = 0)
out$kriging <- list(prediction = kriged$var1.pred, std_error = sqrt(kriged$var1.var))
fit <- gls(water, mite, corExp(form = ~ x + y), method = "ML")
out$gls_ml <- case("gls", "mite", deparse(water), summary(fit)$tTable, list(reml = FALSE), 0.01, sigma = fit$sigma)
fit <- glmmPQL(LRUG ~ WatrCont, ~ 1 | half, poisson, mite, corExp(form = ~ x + y), verbose = FALSE, niter = 50)
out$glmm_regions <- case("glmm", "mite", "LRUG ~ WatrCont", summary(fit)$tTable, list(family = "poisson", regions = "half"), 0.01)
fit <- summary(gam(WatrCont ~ SubsDens + s(x, y), data = mite))
out$gam <- case("gam", "mite", deparse(water), fit$p.table, tolerance = 0.01)

near <- dnearneigh(as.matrix(mite[c("x", "y")]), 0, 1.0112)
fits <- list(sar_error = errorsarlm(water, mite, nb2listw(near)), sar_lag = lagsarlm(water, mite, nb2listw(near)),
             sar_mixed = lagsarlm(water, mite, nb2listw(near), type = "mixed"),
             car = spautolm(water, mite, nb2listw(near, style = "B"), family = "CAR"))
for (name in names(fits)) out[[name]] <- case(name, "mite", deparse(water), summary(fits[[name]])$Coef)

for (size in 2:4) {
  family <- c("binomial", "poisson", "gaussian")[size - 1]
  formula <- paste(c("presence", "count", "normal")[size - 1], "~ rain + djungle")
  island$cluster <- 100 * ((island$x - 1) %/% size) + (island$y - 1) %/% size
  sorted <- island[order(island$cluster), ]
  apart <- unlist(lapply(split(sorted[c("x", "y")], sorted$cluster), function(cells) round(dist(cells), 6)))
  fit <- geese(as.formula(formula), id = cluster, data = sorted, family = family, corstr = "userdefined",
               zcor = model.matrix(~ 0 + factor(apart)), control = geese.control(epsilon = 1e-10, maxit = 200))
  out[[paste0("gee_cluster_", size)]] <- case("gee_cluster", "island", formula, summary(fit)$mean, list(family = family, size = size))
}

doubs <- doubs[doubs$site != 8, ]
fish <- decostand(doubs[15:41], "hellinger")
chemistry <- doubs[c("pH", "har", "nit", "oxy")]; terrain <- doubs[c("alt", "slo", "flo")]; place <- doubs[c("x", "y")]
partial <- rda(fish ~ pH + har + nit + oxy + Condition(alt + slo + flo), doubs)
out$partial_rda <- list(
  eigenvalues = unname(partial$CCA$eig), r2 = RsquareAdj(partial)$r.squared, adjusted_r2 = RsquareAdj(partial)$adj.r.squared,
  f = lapply(list(model = NULL, axes = "axis", terms = "terms", margins = "margin"),
             function(by) I(na.omit(anova(partial, by = by, permutations = 9)$F)[TRUE])),
  scores = lapply(1:2, function(scaling) lapply(
    list(sites = "wa", fitted = "lc", species = "sp", predictors = "bp"),
    function(display) unname(scores(partial, 1:2, display, scaling)[1:4, ]))))
out$pca <- list(eigenvalues = unname(rda(fish)$CA$eig[1:5]))
out$varpart3 <- list(adjusted = varpart(fish, chemistry, terrain, place)$part$indfract$Adj.R.square)
out$varpart4 <- list(adjusted = varpart(fish, chemistry, terrain, place, doubs["bdo"])$part$indfract$Adj.R.square)
writeLines(c("{", paste0(' "', names(out), '": ', sapply(out, toJSON, auto_unbox = TRUE, digits = I(12)), collapse = ",\n"), "}"), "bundled.json")
