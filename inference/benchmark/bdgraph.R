# Rscript bdgraph.R DATA.csv METHOD ITERATIONS PROBABILITIES.csv
# Prints the seconds that sampling took, and the peak memory in megabytes where the system tells it.
arguments <- commandArgs(trailingOnly = TRUE)
y <- scale(as.matrix(read.csv(arguments[1], header = FALSE)))  # BDgraph does not centre its data
iterations <- as.integer(arguments[3])
set.seed(0)
timing <- system.time(
  fit <- if (arguments[2] == "mpl") {
    BDgraph::bdgraph.mpl(y, method = "ggm", iter = iterations, verbose = FALSE)
  } else {
    BDgraph::bdgraph(y, method = arguments[2], iter = iterations, verbose = FALSE)
  }
)
write.table(unclass(fit$p_links), arguments[4], sep = ",", row.names = FALSE, col.names = FALSE)
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else character()
kilobytes <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)))
cat("\n", timing[["elapsed"]], if (length(kilobytes)) kilobytes * 1024 / 1e6 else NaN, "\n")
