package dev.batchsvd;

import static org.junit.jupiter.api.Assertions.fail;

import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;

/** What a back end tells {@link SvdSuite}, and the loops that its checks share. */
interface SuiteSetup {

  /** One test. The random numbers are seeded by its name. */
  interface Check {
    void run(Scalar scalar, Size size, Random random);
  }

  /** Every check runs on each of these. */
  List<Route> routes();

  /** A slow back end returns a smaller size, or null to leave this one out. */
  default Size affordable(Size size) {
    return size;
  }

  /** Makes a test for each of the four types at each size. */
  default Stream<DynamicTest> tests(String name, List<Size> sizes, Check check) {
    List<DynamicTest> tests = new ArrayList<>();
    for (Size size : sizes.stream().map(this::affordable).distinct().toList()) {
      for (Scalar scalar : size == null ? new Scalar[0] : Scalar.values()) {
        String title = name + ", " + scalar + ", " + size;
        tests.add(test(title, () -> check.run(scalar, size, new Random(title.hashCode()))));
      }
    }
    return tests.stream();
  }

  /** Surefire does not print the names of dynamic tests, so a failure carries its own. */
  default DynamicTest test(String title, Runnable body) {
    return DynamicTest.dynamicTest(
        title,
        () -> {
          try {
            body.run();
          } catch (AssertionError | RuntimeException e) {
            throw new AssertionError(title + ": " + e.getMessage(), e);
          }
        });
  }

  /** Reports all the routes that fail: their pattern points at the kernel. */
  default void onEveryRoute(Consumer<Route> check) {
    List<String> failures = new ArrayList<>();
    for (Route route : routes()) {
      try {
        check.accept(route);
      } catch (AssertionError e) {
        failures.add(route + ": " + e.getMessage());
      }
    }
    if (!failures.isEmpty()) {
      fail(failures.size() + " routes fail\n" + String.join("\n", failures));
    }
  }

  default void assertAccurateOnEveryRoute(Sample sample) {
    onEveryRoute(route -> sample.assertAccurate(sample.run(route)));
  }

  default Stream<DynamicTest> familyTests(List<Size> sizes) {
    return Stream.of(Family.values()).flatMap(family -> familyTests(family, sizes));
  }

  default Stream<DynamicTest> familyTests(Family family, List<Size> sizes) {
    return tests(
        family.name(),
        sizes,
        (scalar, size, random) -> assertAccurateOnEveryRoute(sample(family, scalar, size, random)));
  }

  default Stream<DynamicTest> hardKindTests(List<Size> sizes) {
    return Stream.of(HardKind.values())
        .flatMap(
            kind ->
                tests(
                    kind.name(),
                    sizes,
                    (scalar, size, random) -> {
                      List<Matrix> batch =
                          size.fill(() -> kind.sample(scalar, size.rows(), size.columns(), random));
                      assertAccurateOnEveryRoute(Sample.of(scalar, batch));
                    }));
  }

  default Sample sample(Family family, Scalar scalar, Size size, Random random) {
    return Sample.of(
        scalar, size.fill(() -> family.sample(scalar, size.rows(), size.columns(), random)));
  }
}
