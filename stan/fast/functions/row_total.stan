/** The sum over rows of a[pattern] b[unit], where `times` rows have each pair. */
real row_total(vector a, vector b, array[] int pattern, array[] int unit, vector times) {
  if (sum(times) > rows(times)) {
    return dot_product(times .* a[pattern], b[unit]);
  }
  return dot_product(a[pattern], b[unit]);
}
