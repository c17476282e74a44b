# The continuous annuity with several forces. With one, it is (1 - exp(-r term)) / r.
# Entry (i, j) of the table convolves exp(-r t) over nodes i to j. It starts as a Taylor series
# over a short step, which is then doubled, so zero and equal forces need no special case.
annuity <- function(term, ...) {
  nodes <- c(0, ...)
  size <- length(nodes)
  doublings <- max(0, ceiling(log2(2 * abs(term) * max(abs(nodes)))))
  step <- term / 2^doublings
  rates <- diag(-nodes, size)
  rates[cbind(1:(size - 1), 2:size)] <- 1
  table <- last <- diag(size)
  for (power in 1:(16 + size)) {
    last <- last %*% rates * (step / power)
    table <- table + last
  }
  for (doubling in seq_len(doublings)) {
    step <- 2 * step
    table <- table %*% table
    diag(table) <- exp(-step * nodes)
  }
  table[1, size]
}


# Entry [[n + 1]][i, j] is E[Z^n / n!; the chain goes from state i to state j within the term].
# Z is the present value of the claims, less a steady drift. If quiet, only the paths without
# a claim count, up to a common factor. A Taylor series covers a short step, which is doubled.
chain_tables <- function(moves, size, order, term, force, drift, quiet) {
  # rates[[k + 1]] has the rate of each move, times its claim's moment of order k over k!.
  rates <- rep(list(matrix(0, size, size)), order + 2)
  rates[[2]] <- diag(-drift, size)
  leaving <- numeric(size)
  for (move in moves) {
    i <- move[1] + 1
    j <- move[2] + 1
    leaving[i] <- leaving[i] + move[3]
    sizes <- c(!(move[4] && quiet), move[-(1:4)])
    for (k in 0:order) {
      rates[[k + 1]][i, j] <- rates[[k + 1]][i, j] + move[3] * sizes[k + 1] / factorial(k)
    }
  }
  doublings <- max(0, ceiling(log2(term * (4 * max(leaving) + 2 * order * abs(force)))))
  step <- term / 2^doublings
  convolved <- function(n, part) Reduce(`+`, lapply(0:n, part))
  total <- last <- lapply(0:order, function(n) diag(as.numeric(n == 0), size))
  for (power in 1:(17 + size + order)) {
    last <- lapply(0:order, function(n) {
      gains <- convolved(n, function(k) rates[[k + 1]] %*% last[[n - k + 1]])
      (gains - (leaving + n * force) * last[[n + 1]]) * (step / power)
    })
    total <- Map(`+`, total, last)
  }
  for (doubling in seq_len(doublings)) {
    total <- lapply(0:order, function(n) {
      convolved(n, function(k) exp(-k * force * step) * total[[n - k + 1]] %*% total[[k + 1]])
    })
    # Rescaling the chances keeps their rounding from doubling with the step.
    sums <- rowSums(total[[1]])
    total[[1]] <- total[[1]] / (if (quiet) max(sums) else sums)
    step <- 2 * step
  }
  total
}


# E[(Z - centre)^order], for the present value Z of the claims of a Markov chain.
# start is the law of the state at age zero. A move is its two states, counted from 0, its rate,
# 1 if it brings a claim, and the raw moments of that claim.
chain_moment <- function(order, term, force, age, centre, start, moves) {
  size <- length(start)
  weights <- start %*% chain_tables(moves, size, 0, age, 0, 0, TRUE)[[1]]
  unit <- if (force * term != 0) -expm1(-force * term) / force else term
  drift <- if (centre != 0) centre / unit else 0
  table <- chain_tables(moves, size, order, term, force, drift, FALSE)[[order + 1]]
  factorial(order) * sum(weights %*% table) / sum(weights)
}
