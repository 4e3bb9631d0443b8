# Writes the files of this folder, from invented values. The tests do not need R.
library(sp)
sites <- data.frame(
  n = 1:4, count = c(3L, NA, 0L, 7L), pH = c(5.5, NA, 6.25, 7),
  habitat = factor(c("bog", "fen", NA, "bog"), c("fen", "bog", "unused")),
  name = c("Ängen", iconv("Côte", "UTF-8", "latin1"), NA, "d"), wet = c(TRUE, FALSE, NA, TRUE),
  day = as.Date("2020-02-28") + c(0, 1, 2, NA),
  at = as.POSIXct("2020-01-01 12:30:00", tz = "UTC") + 0:3,
  row.names = c("A", "B", "C", "D")
)
sites$xy <- cbind(x = c(0, 3, 0, 3), y = c(0, 0, 4, 4))
sites$notes <- list(1, 2, "a", NULL)
saveRDS(sites, "sites.rds")
species <- matrix(1:8, 4, dimnames = list(rownames(sites), c("ash", "elm")))
apart <- dist(`rownames<-`(sites$xy, rownames(sites)))
tree <- structure(class = "phylo", list(
  edge = cbind(c(4L, 5L, 5L, 4L), c(5L, 1L, 2L, 3L)), edge.length = c(1, 2, 2, 3),
  tip.label = c("A a", "B's", "C_c"), Nnode = 2L
))
helper <- compiler::cmpfun(function(x) stop("never run"))
survey <- list(species = species, title = "not a table")
save(survey, apart, tree, helper, file = "workspace.RData", compress = "xz")
square <- function(at, side) cbind(at + side * c(0, 1, 1, 0, 0), side * c(0, 0, 1, 1, 0))
fields <- sf::st_sf(v = c(1.5, 2.5, 4), geometry = sf::st_sfc(crs = 32633, list(
  sf::st_polygon(list(square(0, 4), square(0, 1) + 1)),
  sf::st_multipolygon(list(list(square(5, 1)), list(square(7, 2)))),
  sf::st_polygon(list(square(10, 3)))
)))
old <- as(fields, "Spatial")
points <- SpatialPointsDataFrame(sites$xy, sites["pH"], match.ID = FALSE, proj4string = old@proj4string)
cells <- SpatialGridDataFrame(GridTopology(c(10, 20), c(1, 2), c(3, 2)), data.frame(v = 1:6))
save(fields, old, points, cells, file = "spatial.RData", compress = "bzip2")
saveRDS(list(1:2e9), "declared.rds")

# Vectors that R stores as a recipe, and times in their zones.
numbers <- c(0.1 + 0.2, 1e5, 123456, 1 / 3, 1e-5, -Inf, NA)
start <- as.POSIXct("2020-10-25 00:00", tz = "Europe/Berlin")
saveRDS(
  data.frame(
    down = 3:-3,
    text = as.character(numbers),
    whole = as.character(c(NA, 2:6, 100000L)),
    hourly = start + 3600 * 0:6,
    midnight = as.POSIXct(sprintf("2020-%02d-01", 1:7), tz = "Australia/Sydney"),
    nowhere = .POSIXct(86400 * 0:6)
  ),
  "recipes.rds"
)
