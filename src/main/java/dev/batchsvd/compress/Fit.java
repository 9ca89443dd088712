package dev.batchsvd.compress;

/**
 * The new weights of a split layer.
 *
 * @param lostShare the squared relative error: of the outputs if calibrated, else of the weights
 */
record Fit(Factors factors, Matrix bias, double lostShare) {
  static Fit ofWeights(Choice choice) {
    return new Fit(choice.spectrum().fit(choice.rank()), choice.layer().bias(), choice.lostShare());
  }

  static Fit ofOutputs(Spectrum spectrum, Factors factors, Moments moments) {
    Matrix product = factors.product();
    return new Fit(
        spectrum.objective().forLayer(factors),
        moments.biasFor(product),
        moments.lostShare(product));
  }
}
