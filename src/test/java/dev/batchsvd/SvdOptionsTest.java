package dev.batchsvd;

import static dev.batchsvd.Refusals.assertRefused;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotEquals;

import org.apache.commons.lang3.SerializationUtils;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SvdOptionsTest {
  private static final SvdOptions UNUSUAL =
      SvdOptions.builder()
          .vectors(Vectors.RIGHT)
          .maxSweeps(17)
          .innerSweeps(3)
          .qr(Qr.NEVER)
          .complex(true)
          .rank(5)
          .solver(Solver.PLAIN)
          .tolerance(12.5)
          .build();

  @Test
  void argumentsKeepTheOrderOfSavedGraphs() {
    assertArrayEquals(
        new long[] {0, 100, 1, 0, 0, 0, 0, 0}, SvdOptions.defaults().integerArguments());
    assertArrayEquals(new long[] {2, 17, 3, 2, 1, 5, 0, 1}, UNUSUAL.integerArguments());
    assertEquals(
        UNUSUAL, SvdOptions.fromArguments(UNUSUAL.integerArguments(), new double[] {12.5}));
  }

  @Test
  void copiesAreEqual() {
    assertEquals(UNUSUAL, SerializationUtils.roundtrip(UNUSUAL));
    assertEquals(UNUSUAL.hashCode(), UNUSUAL.toBuilder().build().hashCode());
    assertNotEquals(UNUSUAL, UNUSUAL.toBuilder().tolerance(13).build());
  }

  @Test
  void builtOptionsDoNotFollowTheirBuilder() {
    SvdOptions.Builder builder = SvdOptions.builder();
    SvdOptions built = builder.build();
    builder.rank(3).vectors(Vectors.NONE);
    assertEquals(SvdOptions.defaults(), built);
  }

  @Test
  void valuesOutOfRangeAreNamed() {
    assertRefused("rank must be at least 1", () -> SvdOptions.builder().rank(0));
    assertRefused("maxSweeps", () -> SvdOptions.builder().maxSweeps(0));
    assertRefused("innerSweeps", () -> SvdOptions.builder().innerSweeps(-1));
    assertRefused("combined", () -> SvdOptions.builder().rank(1).fullMatrices(true).build());
    assertRefused(NullPointerException.class, "qr", () -> SvdOptions.builder().qr(null));
  }

  @ParameterizedTest
  @ValueSource(doubles = {-1, 1e-6, Double.NaN, Double.POSITIVE_INFINITY})
  void toleranceCountsRoundoffs(double tolerance) {
    assertRefused("unit roundoffs", () -> SvdOptions.builder().tolerance(tolerance));
  }
}
