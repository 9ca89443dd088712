package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.batchsvd.examples.NuclearNormExample;
import org.junit.jupiter.api.Test;

class NuclearNormExampleTest {
  @Test
  void thePenaltyRecoversTheTrueRank() {
    NuclearNormExample.Fit plain = NuclearNormExample.train(0);
    NuclearNormExample.Fit penalised = NuclearNormExample.train(0.07);
    assertEquals(10, plain.rank());
    assertEquals(2, penalised.rank());
    assertTrue(penalised.testError() < 1, "the penalised model still fits: " + penalised);
  }
}
