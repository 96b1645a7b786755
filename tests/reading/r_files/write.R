# Writes the invented files of this folder. It needs the packages bit64 and haven.
set.seed(1)
d <- data.frame(a = round(rnorm(20), 2), b = round(rnorm(20), 2), c = round(rnorm(20), 2))

repeated <- setNames(d, c("a", "a", "c"))
saveRDS(repeated, "repeated_names.rds")

odd <- d
odd$a <- scale(odd$a)
odd$pair <- cbind(low = d$a, high = d$b)
odd$count <- bit64::as.integer64(c(NA, 2^40, 3:20))
odd$site <- addNA(factor(rep(c("x", "y", NA, "y"), 5)))
odd$batch <- factor(rep(c(1, 2, 3, 3), 5))
odd$local <- as.POSIXct("2024-01-01 23:30", tz = "Asia/Tokyo") + 86400 * 0:19
odd$fields <- as.POSIXlt(as.POSIXct("2024-03-01 06:00", tz = "UTC") + 3600 * 0:19)
odd$answer <- haven::labelled(rep(c(1, 2, 3, 9), 5), c(no = 1, maybe = 2, yes = 3, Refused = 9))
saveRDS(odd, "odd_columns.rds")

holed <- d
holed[19, "b"] <- NA
holed[20, "a"] <- NA
saveRDS(holed, "with_na.rds")

helper <- compiler::cmpfun(function(x) if (x > 0) log(x) else NULL)
model <- lm(a ~ b, d, model = FALSE, qr = FALSE)
save(helper, model, d, file = "workspace.RData")
saveRDS(list(title = "study", parts = list(scores = d)), "nested.rds")
