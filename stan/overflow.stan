/**
 * A total of log probabilities, which is rejected if it has overflowed. That happens only at wild
 * values, and no chain could leave a density of +infinity.
 */
real rejected_if_infinite(real total) {
  return total < 1e300 ? total : negative_infinity();
}
