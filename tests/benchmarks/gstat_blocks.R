# R gstat's side of block cokriging. gstat_peer.py writes the inputs to a folder and reads the answer from it.
suppressMessages({library(sp); library(gstat); library(parallel)})
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
processes <- as.integer(arguments[2])

read_problem <- function(size) {
  parts <- c("wells", "nodes", "centres", "offsets", "sills", "setting")
  sapply(parts, function(part) read.csv(file.path(folder, paste0(size, "-", part, ".csv"))), simplify = FALSE)
}

cokrige_blocks <- function(problem) {
  setting <- problem$setting
  wells <- problem$wells
  nodes <- problem$nodes
  centres <- problem$centres
  coordinates(wells) <- coordinates(nodes) <- coordinates(centres) <- ~ x + y
  variables <- c("value", "first", "second")
  system <- gstat(NULL, "value", value ~ 1, wells, nmax = setting$neighbours)
  for (name in variables[-1]) {
    system <- gstat(system, name, reformulate("1", name), nodes, nmax = setting$secondary_neighbours)
  }
  for (row in 1:3) for (column in row:3) {
    model <- vgm(problem$sills[row, column], "Sph", setting$range, setting$nugget * (row == column))
    system <- gstat(system, unique(variables[c(row, column)]), model = model)
  }
  # gstat has no threads, so more cores means sharing the blocks among forks.
  parts <- mclapply(splitIndices(length(centres), processes), function(part) {
    predict(system, centres[part], block = problem$offsets, debug.level = 0)@data[c("value.pred", "value.var")]
  }, mc.cores = processes)
  do.call(rbind, parts)
}

invisible(cokrige_blocks(read_problem("warm-up")))
problem <- read_problem("timed")
times <- c()
while (length(times) < 2 || (min(times) < 1 && length(times) < 5)) {
  times <- c(times, system.time(answer <- cokrige_blocks(problem))[["elapsed"]])
}
writeBin(unlist(answer, use.names = FALSE), file.path(folder, "answer.bin"))
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: 0"
kilobytes <- gsub("[^0-9]", "", grep("^VmHWM", status, value = TRUE))
cat(min(times), kilobytes, packageDescription("gstat")$Version, "\n")
