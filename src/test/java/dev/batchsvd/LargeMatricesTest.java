package dev.batchsvd;

import dev.batchsvd.NativeOverrides.Path;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestFactory;

/** Sizes up to 1000 x 1000, where one matrix in each SIMD lane is never chosen. */
@Tag("slow")
class LargeMatricesTest implements SuiteSetup {

  @Override
  public List<Route> routes() {
    return new CpuSuiteTest()
        .routes().stream().filter(route -> route.path() != Path.SMALL).toList();
  }

  @TestFactory
  Stream<DynamicTest> sixFamiliesOnEveryRoute() {
    return familyTests(
        List.of(new Size(1, 257, 257), new Size(1, 1000, 129), new Size(1, 190, 411)));
  }

  @TestFactory
  Stream<DynamicTest> hardKindsOnEveryRoute() {
    return hardKindTests(List.of(new Size(1, 200, 200), new Size(1, 3000, 40)));
  }

  /** Every route on every family would take hours, so the families share out the routes. */
  @TestFactory
  Stream<DynamicTest> sixFamiliesAtTheLargestSize() {
    return Stream.of(Family.values())
        .flatMap(
            family -> {
              SuiteSetup share = () -> shareOf(family);
              return share.familyTests(family, List.of(new Size(1, 1000, 1000)));
            });
  }

  /** The last instruction set's own choice, and every sixth of the other routes. */
  private List<Route> shareOf(Family family) {
    List<Route> all = routes();
    Route usual = Route.automatic(all.get(all.size() - 1).instructionSet());
    return IntStream.range(0, all.size())
        .filter(i -> i % Family.values().length == family.ordinal() || all.get(i).equals(usual))
        .mapToObj(all::get)
        .toList();
  }
}
