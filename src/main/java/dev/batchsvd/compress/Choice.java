package dev.batchsvd.compress;

import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** A split of a layer and a rank for it. */
record Choice(Spectrum spectrum, int rank) {
  /** Returns every rank of every split that leaves the layer with fewer parameters. */
  static Stream<Choice> shrinking(List<Spectrum> spectra) {
    return spectra.stream()
        .flatMap(
            spectrum ->
                IntStream.rangeClosed(1, spectrum.fullRank())
                    .mapToObj(rank -> new Choice(spectrum, rank)))
        .filter(choice -> choice.cost().parameters() < choice.layer().cost().parameters());
  }

  LinearLayer layer() {
    return spectrum.layer();
  }

  Cost cost() {
    return layer().cost(spectrum.split(), rank);
  }

  double lostShare() {
    return spectrum.lostShare(rank);
  }

  /** The lost share while that is small. It grows steeply as the last of the signal goes. */
  double penalty() {
    return -Math.log1p(-Math.min(lostShare(), 0.999));
  }
}
