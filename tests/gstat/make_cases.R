# Compute the cases in cases.json with gstat, from the wells in xgeostat/datasets.
#
# Run it from the root of the clone:  Rscript tests/gstat/make_cases.R
#
# Each case is stored in gstat's own terms, beside gstat's answer.
# tests/references/test_own_gstat_cases.py converts the terms and compares the answers.
# The models are chosen to exercise the code. They are not fitted, and say nothing of these fields.

library(gstat)
library(jsonlite)

# ---- The wells ----

read_wells <- function(name) read.csv(file.path("xgeostat", "datasets", paste0(name, ".csv")))

wells <- sapply(c("libya_thickness", "devonian_field", "barbour_county"), read_wells, simplify = FALSE)

# The fractional parts of the multiples of an irrational number spread evenly over [0, 1).
# They stand in for random numbers, and are the same in every version of R.
spread <- function(count, root) (seq_len(count) * sqrt(root)) %% 1

# Derived values are rounded before gstat sees them, so that the JSON holds them exactly.
tidy <- function(table) round(table, 3)

# An attribute on a coarse grid that covers the Libyan wells.
# No well lies on a node, or halfway between two.
grid <- expand.grid(x = seq(-0.35, by = 6.2, length.out = 6), y = seq(-0.4, by = 7.7, length.out = 5))
grid$attribute <- 50 + 9 * sin(grid$x / 7) + 6 * cos(grid$y / 5) + 4 * spread(nrow(grid), 11)
grid <- tidy(grid)

# xgeostat gives a well the attribute of its nearest node, so gstat is given the same.
attribute_at <- function(x, y) grid$attribute[which.min((grid$x - x)^2 + (grid$y - y)^2)]

derived <- list(
  libya_thickness = with(wells$libya_thickness, tidy(data.frame(
    error_variance = 5000 + 40000 * spread(length(x), 2)
  ))),
  devonian_field = with(wells$devonian_field, tidy(data.frame(
    z = 3 * spread(length(x), 2),
    # The logarithm is known at two wells in three, and the two secondaries at other sets of wells.
    log_potential = ifelse(seq_along(x) %% 3 == 0, NA, log(initial_potential)),
    pay = ifelse(seq_along(x) %% 5 == 0, NA, sqrt(initial_potential) / 2 + 6 * spread(length(x), 3)),
    shale = ifelse(seq_along(x) %% 2 == 0, NA, 70 - 5 * log(initial_potential) + 9 * spread(length(x), 5)),
    # This one is known at every well, as a cross variogram needs.
    pressure = initial_potential^(1 / 3) + 4 * spread(length(x), 7)
  )))
)
for (name in names(derived)) wells[[name]] <- cbind(wells[[name]], derived[[name]])

# This column is not stored, because the package has to read it from the grid for itself.
wells$libya_thickness$attribute <- with(wells$libya_thickness, mapply(attribute_at, x, y))

# ---- The targets ----

# Ten scattered places in a box. Unlike the nodes of a grid, they are seldom equally far from two wells.
scatter <- function(...) {
  box <- list(...)
  roots <- c(13, 17, 19)[seq_along(box)]
  tidy(as.data.frame(Map(function(ends, root) ends[1] + diff(ends) * spread(10, root), box, roots)))
}

# The last target of each set of points is a well, where the nugget and a measurement error act differently.
with_a_well <- function(points, table) rbind(points, table[7, names(points)], make.row.names = FALSE)

targets <- list(
  libya_points = with_a_well(scatter(x = c(-2, 31), y = c(-2, 32)), wells$libya_thickness),
  libya_grid = grid,
  devonian_points = with_a_well(scatter(x = c(558, 572), y = c(4343, 4357)), wells$devonian_field),
  devonian_volume = with_a_well(scatter(x = c(558, 572), y = c(4343, 4357), z = c(0, 3)), wells$devonian_field),
  barbour_points = with_a_well(scatter(x = c(571, 589), y = c(4321, 4339)), wells$barbour_county)
)

# ---- The models ----

# One structure, with the arguments of vgm().
# For several variables, psill is a matrix.
term <- function(model, psill, range = 0, anis = NULL, kappa = NULL) {
  found <- list(model = model, psill = as.matrix(psill), range = range, anis = anis, kappa = kappa)
  if (model == "Mat") {
    # The distance at which gstat's own curve has a correlation of exp(-3).
    curve <- vgm(1, "Mat", range, kappa = kappa)
    excess <- function(h) variogramLine(curve, dist_vector = h, covariance = TRUE)$gamma - exp(-3)
    found$practical_range <- uniroot(excess, range * c(1, 20), tol = 1e-14)$root
  }
  Filter(Negate(is.null), found)
}

# A sill matrix, from the variances and from the correlations below the diagonal.
sills <- function(variances, correlations) {
  lower <- diag(length(variances)) / 2
  lower[lower.tri(lower)] <- correlations
  (lower + t(lower)) * sqrt(outer(variances, variances))
}

# The direct or cross variogram model of variables i and j.
as_vgm <- function(terms, i, j) {
  total <- NULL
  for (one in terms) {
    arguments <- one[intersect(names(one), c("model", "range", "anis", "kappa"))]
    arguments$psill <- one$psill[i, j]
    arguments$add.to <- total
    total <- do.call(vgm, arguments)
  }
  total
}

# ---- Kriging ----

# The variables of a case, each with the rows at which it is known.
data_of <- function(case) {
  table <- wells[[case$wells]]
  sapply(case$variables, function(name) table[!is.na(table[[name]]), ], simplify = FALSE)
}

# The right-hand side of gstat's formula. Polynomials are centred, so that gstat loses no digits.
trend_of <- function(case) {
  if (is.null(case$drift)) return("1")
  if (is.character(case$drift)) return(case$drift)
  table <- wells[[case$wells]]
  centred <- sapply(case$axes, function(axis) sprintf("(%s - %d)", axis, round(mean(table[[axis]]))))
  products <- outer(centred, centred, paste, sep = " * ")
  quadratic <- if (case$drift == 2) products[upper.tri(products, diag = TRUE)]
  sprintf("I(%s)", c(centred, quadratic))
}

as_gstat <- function(case, data) {
  ids <- case$variables
  object <- NULL
  for (i in seq_along(ids)) {
    arguments <- list(
      g = object,
      id = ids[i],
      formula = reformulate(trend_of(case), ids[i]),
      locations = reformulate(case$axes),
      data = data[[i]],
      model = as_vgm(case$model, i, i)
    )
    arguments$nmax <- case$nmax[i]
    arguments$maxdist <- case$maxdist
    if (case$method %in% c("simple", "collocated")) arguments$beta <- case$means[i]
    if (!is.null(case$error_column)) arguments$weights <- 1 / data[[i]][[case$error_column]]
    if (case$method == "rescaled" && i == 2) arguments$merge <- ids
    object <- do.call(gstat, arguments)
    for (j in seq_len(i - 1)) object <- gstat(object, ids[c(j, i)], model = as_vgm(case$model, j, i))
  }
  object
}

# The points that stand for a block: the centres of its equal parts, as offsets from its own centre.
offsets_of <- function(case) {
  if (is.null(case$block_size)) return(numeric(0))
  centres <- function(size, count) size * ((seq_len(count) - 0.5) / count - 0.5)
  expand.grid(setNames(Map(centres, case$block_size, case$block_points), case$axes))
}

# gstat puts the primary's estimate and variance straight after the coordinates.
predict_at <- function(case, data, places) {
  found <- predict(as_gstat(case, data), places, block = offsets_of(case), debug.level = 0)
  setNames(found[length(case$axes) + 1:2], c("estimate", "variance"))
}

from_wells <- function(case) predict_at(case, data_of(case), targets[[case$targets]])

# The secondary's data are the nodes of the grid.
from_nodes <- function(case) predict_at(case, list(wells[[case$wells]], grid), grid)

# The secondary's data are its values at the wells and at the target, so each node is a call of its own.
# A merged mean is one mean for both variables, so the attribute is first given the primary's mean and sill.
from_wells_and_node <- function(case) {
  table <- wells[[case$wells]]
  total <- Reduce(`+`, lapply(case$model, function(one) one$psill))
  scale <- sign(total[1, 2]) * sqrt(total[1, 1] / total[2, 2])
  case$model <- lapply(case$model, function(one) {
    one$psill <- one$psill * outer(c(1, scale), c(1, scale))
    one
  })
  one_node <- function(node) {
    secondary <- rbind(table[names(grid)], grid[node, ])
    secondary$attribute <- case$means[1] + scale * (secondary$attribute - case$means[2])
    predict_at(case, list(table, secondary), grid[node, ])
  }
  do.call(rbind, lapply(seq_len(nrow(grid)), one_node))
}

leaving_one_out <- function(case) {
  object <- as_gstat(case, data_of(case))
  found <- gstat.cv(object, remove.all = !isTRUE(case$keep_secondary), verbose = FALSE, debug.level = 0)
  setNames(found[1:2], c("estimate", "variance"))
}

# A case is a setting, which names the wells, the targets and the variables, and the options that follow it.
kriging <- function(setting, model, ..., method = "ordinary", by = from_wells) {
  case <- c(modifyList(setting, list(...)), list(method = method, model = model))
  c(case, as.list(by(case)))
}

validation <- function(setting, ...) kriging(setting, ..., targets = NULL, by = leaving_one_out)

setting <- function(wells, targets, variables, axes = c("x", "y")) {
  list(wells = wells, targets = targets, variables = I(variables), axes = axes)
}

libya <- setting("libya_thickness", "libya_points", "thickness")
libya_map <- setting("libya_thickness", "libya_grid", "thickness")
libya_pair <- setting("libya_thickness", "libya_grid", c("thickness", "attribute"))
barbour <- setting("barbour_county", "barbour_points", "initial_potential")
volume <- setting("devonian_field", "devonian_volume", "initial_potential", c("x", "y", "z"))
pair <- setting("devonian_field", "devonian_points", c("log_potential", "pay"))
triple <- setting("devonian_field", "devonian_points", c("log_potential", "pay", "shale"))

spherical <- list(term("Nug", 3e4), term("Sph", 3.2e5, 14))
exponential <- list(term("Nug", 9e5), term("Exp", 1.6e6, 0.8))
nested <- list(
  term("Nug", 7e5),
  term("Sph", 1.1e6, 1.8, anis = c(25, 0.5)),
  term("Exp", 7e5, 3, anis = c(140, 0.3))
)
dipping <- list(term("Nug", 6e4), term("Exp", 2.8e5, 3, anis = c(60, 15, 0, 0.6, 0.2)))
# gstat warns of any third angle that it turns as in GSLIB. That is xgeostat's convention too.
tilted <- list(
  term("Nug", 5e4),
  term("Sph", 1.7e5, 7, anis = c(35, 20, 40, 0.5, 0.25)),
  term("Gau", 1.2e5, 6, anis = c(115, 350, 335, 0.7, 0.3))
)
lmc <- list(
  term("Nug", sills(c(0.15, 5), 0.3)),
  term("Sph", sills(c(0.35, 14), 0.85), 4, anis = c(70, 0.6)),
  term("Exp", sills(c(0.2, 9), 0.6), 5)
)
lmc_of_three <- list(
  term("Nug", sills(c(0.15, 5, 7), c(0.3, -0.2, -0.1))),
  term("Sph", sills(c(0.55, 23, 17), c(0.8, -0.7, -0.5)), 6, anis = c(160, 0.7))
)
lmc_with_attribute <- list(
  term("Nug", sills(c(3e4, 2), 0)),
  term("Sph", sills(c(2e5, 15), -0.4), 11),
  term("Gau", sills(c(1.2e5, 45), -0.8), 9, anis = c(50, 0.7))
)
proportional <- list(term("Exp", sills(c(3.5e5, 60), 0.65), 5))

kriging_cases <- list(
  simple = kriging(libya, spherical, method = "simple", means = I(2400)),
  simple_nearest_12 = kriging(barbour, exponential, method = "simple", means = I(1200), nmax = I(12)),
  ordinary = kriging(libya, spherical),
  ordinary_on_a_grid = kriging(libya_map, list(term("Exp", 3.5e5, 6, anis = c(155, 0.45)))),
  ordinary_all_674_wells = kriging(barbour, exponential),
  ordinary_within_a_radius = kriging(barbour, exponential, maxdist = 2.005),
  nested_anisotropic_nearest_20 = kriging(barbour, nested, nmax = I(20)),
  gaussian = kriging(libya, list(term("Nug", 1e4), term("Gau", 3.4e5, 6, anis = c(110, 0.6)))),
  matern = kriging(libya, list(term("Nug", 1e4), term("Mat", 3.4e5, 3, kappa = 1.3))),
  hole_effect = kriging(libya, list(term("Nug", 4e4), term("Wav", 2e5, 9), term("Hol", 1e5, 1.5))),
  power = kriging(libya, list(term("Nug", 2e4), term("Pow", 1.5e4, 1.4))),
  universal_linear = kriging(libya, spherical, drift = 1),
  universal_quadratic_nearest_30 = kriging(barbour, nested, drift = 2, nmax = I(30)),
  external_drift = kriging(libya_map, spherical, drift = "attribute"),
  external_drift_nearest_15 = kriging(libya_map, spherical, drift = "attribute", nmax = I(15)),
  dipping_3d_nearest_24 = kriging(volume, dipping, nmax = I(24)),
  tilted_nested_3d = kriging(volume, tilted),
  tilted_universal_3d = kriging(volume, tilted, drift = 1),
  measurement_error = kriging(libya, c(spherical, list(term("Err", 2.5e4)))),
  measurement_error_by_well = kriging(libya, spherical, error_column = "error_variance"),
  block = kriging(libya, spherical, block_size = c(5, 3), block_points = c(4, 4)),
  block_universal = kriging(libya, spherical, drift = 1, block_size = c(6, 2), block_points = c(8, 2)),
  block_tilted_3d = kriging(volume, tilted, nmax = I(24), block_size = c(2, 1, 0.5), block_points = c(4, 2, 2)),
  cokriging_simple = kriging(pair, lmc, method = "simple", means = c(6.3, 15.5)),
  cokriging_ordinary = kriging(pair, lmc),
  cokriging_three_variables_moving = kriging(triple, lmc_of_three, nmax = c(14, 9, 6)),
  cokriging_block = kriging(pair, lmc, block_size = c(2, 1.5), block_points = c(4, 4)),
  cokriging_every_node = kriging(libya_pair, lmc_with_attribute, by = from_nodes, secondary_data = "nodes"),
  cokriging_collocated = kriging(
    libya_pair, proportional,
    method = "collocated", means = c(2450, 53), nmax = c(39, 1), by = from_nodes, secondary_data = "nodes"
  ),
  cokriging_rescaled = kriging(
    libya_pair, lmc_with_attribute,
    method = "rescaled", means = c(2450, 53), by = from_wells_and_node, secondary_data = "wells and target"
  )
)

validation_cases <- list(
  ordinary = validation(libya, spherical),
  universal = validation(libya, spherical, drift = 1),
  dipping_3d_nearest_16 = validation(volume, dipping, nmax = I(16)),
  cokriging_keeping_the_secondary = validation(pair, lmc, keep_secondary = TRUE)
)

# ---- Experimental variograms ----

# gstat closes bins on the right and xgeostat on the left.
# The edges have more decimals than the coordinates, which keeps pairs off them.
experimental <- function(name, variables, boundaries, alpha = NULL, tol.hor = NULL) {
  object <- NULL
  for (id in variables) object <- gstat(object, id, reformulate("1", id), locations = ~ x + y, data = wells[[name]])
  options <- Filter(Negate(is.null), list(boundaries = boundaries, alpha = alpha, tol.hor = tol.hor))
  found <- do.call(variogram, c(list(object), options))
  rows <- as.data.frame(found)[c("id", "dir.hor", "np", "dist", "gamma")]
  c(list(wells = name, variables = I(variables)), options, list(rows = rows))
}

two <- c("initial_potential", "pressure")
variogram_cases <- list(
  all_directions = experimental("barbour_county", "initial_potential", c(0, 0.505 + 0:7)),
  four_directions = experimental(
    "barbour_county", "initial_potential", c(0, 1.005 + 0:4),
    alpha = c(10, 55, 100, 145), tol.hor = 20
  ),
  cross = experimental("devonian_field", two, c(0, 1.0005 + 0:5)),
  cross_in_two_directions = experimental(
    "devonian_field", two, c(0, 2.0005 + 2 * 0:3),
    alpha = c(30, 120), tol.hor = 35
  )
)

# ---- The file ----

everything <- list(
  versions = list(R = as.character(getRversion()), gstat = packageDescription("gstat")$Version),
  derived = derived,
  targets = targets,
  kriging = kriging_cases,
  validation = validation_cases,
  variograms = variogram_cases
)
write_json(
  everything, file.path("tests", "gstat", "cases.json"),
  dataframe = "columns", auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE
)
