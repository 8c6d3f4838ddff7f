# An assessor in base R: Schaefer's model for a stock that began unfished, with r fixed at twice natural mortality.
# Try it with: mse check program --set 'command=["Rscript", "examples/schaefer.R"]'

catch <- read.csv("data/catch.csv")
index <- read.csv("data/index.csv")
biology <- read.csv("data/biology.csv")
setting <- grep("^female_fraction", readLines("data/stock.toml"), value = TRUE)
female_fraction <- as.numeric(sub(".*=", "", setting))

total <- tapply(catch$catch, catch$year, sum)
years <- as.integer(names(total))
total <- approx(years, total, years, rule = 2)$y  # an unknown catch is NA
r <- 2 * weighted.mean(biology$natural_mortality, biology$maturity)

project <- function(capacity) {
  step <- function(b, taken) max(b + r * b * (1 - b / capacity) - taken, 0.05 * b)
  Reduce(step, total, capacity, accumulate = TRUE)
}

# Each area's index has its own catchability, so a closure leaves the others comparable over time.
series <- paste(index$area, index$fleet)
objective <- function(log_capacity) {
  residual <- log(index$value / project(exp(log_capacity))[match(index$year, years)])
  sum(((residual - ave(residual, series)) / index$sigma)^2) / 2
}

grid <- log(max(total)) + seq(0, 8, by = 0.1)
nearest <- which.min(sapply(grid, objective))
best <- optimize(objective, grid[nearest] + c(-0.1, 0.1), tol = 1e-8)

estimates <- data.frame(
  year = c(years, max(years) + 1),  # through the assessment year
  ssb = female_fraction * project(exp(best$minimum)),
  unfished_ssb = female_fraction * exp(best$minimum),
  objective = best$objective,
  converged = nearest > 1 && nearest < length(grid)
)
write.csv(estimates, "estimates.csv", row.names = FALSE)
