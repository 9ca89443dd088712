package dev.batchsvd;

import static dev.batchsvd.Refusals.assertRefused;
import static org.junit.jupiter.api.Assertions.assertNotNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.nd4j.linalg.factory.Nd4j;

class NativeLibraryTest {

  /** Uses ND4J, then the op twice. */
  static final class Probe {
    public static void main(String[] args) {
      System.out.println("ND4J sums to " + Nd4j.ones(2, 2).sumNumber());
      for (int attempt = 1; attempt <= 2; attempt++) {
        try {
          BatchSvd.decompose(Nd4j.ones(2, 2));
          System.out.println("attempt " + attempt + " ran on " + BatchSvd.instructionSet());
        } catch (IllegalStateException e) {
          System.out.println("attempt " + attempt + ": " + e.getMessage());
        }
      }
    }
  }

  private static void assertProbePrints(String instructionSet, String words) throws Exception {
    String printed =
        NewJvm.run(List.of("-Dbatchsvd.instructionSet=" + instructionSet), Probe.class);
    assertTrue(printed.contains("ND4J sums to 4") && printed.contains(words), printed);
  }

  @Test
  void thePropertyChoosesTheInstructionSet() throws Exception {
    assertProbePrints("Baseline", "attempt 1 ran on baseline");
  }

  @Test
  void aFailureToLoadIsRepeatedAndSparesNd4j() throws Exception {
    assertProbePrints(
        "neon", "attempt 2: batchsvd.instructionSet (or BATCH_SVD_INSTRUCTION_SET) is \"neon\"");
  }

  @Test
  void aMissingLibrarySaysHowToBuildOne() {
    assertRefused(
        IllegalStateException.class,
        "no native library for linux-ppc64le. To build one, run `mvn install -DskipTests"
            + " -Djavacpp.platform=linux-ppc64le`",
        () -> NativeLibrary.requireLibrary("linux-ppc64le", ""));
    assertRefused(
        IllegalStateException.class,
        "-Pcuda",
        () -> NativeLibrary.requireLibrary("linux-ppc64le", "-cuda"));
  }

  @Test
  void anotherReleaseOfNd4jIsRefused(@TempDir Path jar) throws IOException {
    String resource = "META-INF/maven/org.nd4j/nd4j-native/pom.properties";
    assertNotNull(Nd4j.class.getClassLoader().getResource(resource), "real jars have this file");
    Files.createDirectories(jar.resolve(resource).getParent());
    Files.writeString(jar.resolve(resource), "version=1.0.0-M2\n");
    try (URLClassLoader loader = new URLClassLoader(new URL[] {jar.toUri().toURL()})) {
      assertRefused(
          IllegalStateException.class,
          "needs ND4J 1.0.0-M2.1, but the class path holds nd4j-native 1.0.0-M2",
          () -> NativeLibrary.checkVersions(loader));
    }
  }
}
