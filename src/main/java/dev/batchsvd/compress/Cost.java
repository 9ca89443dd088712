package dev.batchsvd.compress;

import java.util.OptionalLong;

/**
 * The size of a layer or a model.
 *
 * @param multiplyAdds for one example; {@link #UNKNOWN} if the shape of the input is not known
 */
record Cost(long parameters, long multiplyAdds) {
  static final long UNKNOWN = -1;
  static final Cost ZERO = new Cost(0, 0);

  Cost plus(Cost other) {
    boolean known = multiplyAdds != UNKNOWN && other.multiplyAdds != UNKNOWN;
    return new Cost(
        parameters + other.parameters, known ? multiplyAdds + other.multiplyAdds : UNKNOWN);
  }

  OptionalLong knownMultiplyAdds() {
    return multiplyAdds == UNKNOWN ? OptionalLong.empty() : OptionalLong.of(multiplyAdds);
  }
}
