package dev.batchsvd;

import dev.batchsvd.graph.SvdGraphs;
import java.io.OutputStream;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.deeplearning4j.nn.layers.samediff.DL4JSameDiffMemoryMgr;
import org.nd4j.autodiff.samediff.SDVariable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.autodiff.samediff.internal.InferenceSession;
import org.nd4j.autodiff.util.SameDiffUtils;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.memory.MemoryWorkspace;
import org.nd4j.linalg.api.memory.conf.WorkspaceConfiguration;
import org.nd4j.linalg.api.memory.enums.AllocationPolicy;
import org.nd4j.linalg.api.memory.enums.LearningPolicy;
import org.nd4j.linalg.api.memory.enums.SpillPolicy;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Times what is built on the SVD, as multiples of the op alone. Touching fresh pages can cost more
 * than either, so there is a table for each kind of memory.
 */
final class LinalgSection {
  private static final List<Size> SIZES =
      List.of(
          new Size(100_000, 2, 2),
          new Size(100_000, 3, 3),
          new Size(100_000, 4, 4),
          new Size(20_000, 8, 8),
          new Size(2_000, 32, 32),
          new Size(8, 256, 256),
          new Size(2_000, 100, 3),
          new Size(256, 16, 1000));

  private static final int TURNS = 3;
  private static final long NANOSECONDS_PER_TURN = 20_000_000;

  /** As DL4J sets up a layer's. */
  private static final WorkspaceConfiguration WORKSPACE =
      WorkspaceConfiguration.builder()
          .overallocationLimit(0.05)
          .policyLearning(LearningPolicy.FIRST_LOOP)
          .policySpill(SpillPolicy.REALLOCATE)
          .policyAllocation(AllocationPolicy.OVERALLOCATE)
          .build();

  private static final String WORKSPACE_NAME = "linalg";

  /** Where the results of every call lie, the SVD's too. */
  private enum Memory {
    REUSED("in a workspace"),
    FRESH("allocated and closed");

    private final String title;

    Memory(String title) {
      this.title = title;
    }

    Runnable around(Supplier<List<INDArray>> call) {
      if (this == FRESH) {
        return () -> call.get().forEach(INDArray::close);
      }
      return () -> {
        MemoryWorkspace workspace =
            Nd4j.getWorkspaceManager().getAndActivateWorkspace(WORKSPACE, WORKSPACE_NAME);
        try (workspace) {
          call.get();
        }
      };
    }
  }

  private LinalgSection() {}

  static void run() {
    for (Memory memory : Memory.values()) {
      // Lets the JIT compile ND4J's side of a call.
      for (Runnable call : callsOn(new Size(4, 3, 3), memory).values()) {
        for (int round = 0; round < 300; round++) {
          call.run();
        }
      }
      table(memory);
    }
  }

  private static void table(Memory memory) {
    Map<String, List<String>> rows = new LinkedHashMap<>();
    for (Size size : SIZES) {
      Map<String, Runnable> calls = callsOn(size, memory);
      Map<String, Double> seconds = new LinkedHashMap<>();
      for (int turn = 0; turn < TURNS; turn++) {
        calls.forEach((name, call) -> seconds.merge(name, best(call), Math::min));
      }
      double svd = seconds.values().iterator().next();
      seconds.forEach(
          (name, time) ->
              rows.computeIfAbsent(name, first -> new ArrayList<>(List.of(first)))
                  .add(name.endsWith("ms") ? Table.milliseconds(time) : multiple(time / svd)));
      rows.values().stream()
          .filter(row -> row.size() < rows.values().iterator().next().size())
          .forEach(row -> row.add("–"));
    }
    Stream<String> headings = SIZES.stream().map(size -> size.batch() + " of " + Table.shape(size));
    Table.begin(
        "Multiples of the SVD's time, FLOAT, with results " + memory.title,
        Stream.concat(Stream.of(""), headings).toArray(String[]::new));
    rows.values().forEach(row -> Table.row(row.toArray()));
  }

  private static String multiple(double ratio) {
    return String.format(Locale.ROOT, "%.1f", ratio);
  }

  private static double best(Runnable call) {
    long best = Long.MAX_VALUE;
    long deadline = System.nanoTime() + NANOSECONDS_PER_TURN;
    for (int run = 0; run < 2 || System.nanoTime() < deadline; run++) {
      long start = System.nanoTime();
      call.run();
      Nd4j.getExecutioner().commit();
      best = Math.min(best, System.nanoTime() - start);
    }
    return best / 1e9;
  }

  /** The SVD comes first. */
  private static Map<String, Runnable> callsOn(Size size, Memory memory) {
    Nd4j.getRandom().setSeed(1);
    INDArray a = Nd4j.rand(DataType.FLOAT, size.batch(), size.rows(), size.columns());
    INDArray b = Nd4j.rand(DataType.FLOAT, size.batch(), size.rows());
    int rank = (size.shorter() + 1) / 2;
    boolean square = size.rows() == size.columns();
    BatchLinalg linalg = BatchLinalg.of(a);
    SvdResult svd = BatchSvd.decompose(a);

    Map<String, Supplier<INDArray>> functions = new LinkedHashMap<>();
    functions.put("`reconstruct`", svd::reconstruct);
    functions.put("`lowRank`", () -> linalg.lowRank(rank));
    functions.put("`pseudoInverse`", linalg::pseudoInverse);
    functions.put("`leastSquares`", () -> linalg.leastSquares(b));
    functions.put("`nearestOrthogonal`", linalg::nearestOrthogonal);
    if (square) {
      functions.put("`nearestRotation`", linalg::nearestRotation);
    }
    Map<String, UnaryOperator<SDVariable>> graphs = new LinkedHashMap<>();
    graphs.put("`lowRank`", x -> SvdGraphs.lowRank(x, rank));
    graphs.put("`pseudoInverse`", SvdGraphs::pseudoInverse);
    graphs.put("`nearestOrthogonal`", SvdGraphs::nearestOrthogonal);
    if (square) {
      graphs.put("`nearestRotation`", SvdGraphs::nearestRotation);
    }
    graphs.put("`singularValues`", SvdGraphs::singularValues);
    graphs.put("`nuclearNorm`", SvdGraphs::nuclearNorm);
    graphs.put("the op's U", x -> new BatchSvd(x.getSameDiff(), x).outputVariables()[1]);
    graphs.put("for comparison, `neg`", SDVariable::neg);

    Map<String, Runnable> calls = new LinkedHashMap<>();
    BatchSvd op = new BatchSvd(a);
    op.addOutputArgument(svd.s(), svd.u(), svd.v(), svd.info());
    calls.put(
        "the SVD, ms",
        memory == Memory.REUSED
            ? () -> Nd4j.exec(op)
            : memory.around(() -> List.of(Nd4j.exec(new BatchSvd(a)))));
    functions.forEach((name, call) -> calls.put(name, memory.around(() -> List.of(call.get()))));
    graphs.forEach(
        (name, graph) -> calls.put(name + " and its gradient", bothWays(a, graph, memory)));
    if (memory == Memory.FRESH) {
      calls.put("for comparison, the SVD with nothing closed", () -> Nd4j.exec(new BatchSvd(a)));
    }
    return calls;
  }

  /** The gradient of the result comes from outside, as it does in a DL4J layer. */
  private static Runnable bothWays(INDArray a, UnaryOperator<SDVariable> function, Memory memory) {
    SameDiff graph = SameDiff.create();
    SDVariable y = function.apply(graph.placeHolder("a", a.dataType(), a.shape()));
    var errors = SameDiffUtils.externalErrors(graph, null, y);
    errors.outputVariable();
    INDArray gradient = Nd4j.rand(a.dataType(), y.eval(Map.of("a", a)).shape());
    PrintStream out = System.out;
    try {
      // SameDiff prints a line for each op that it differentiates.
      System.setOut(new PrintStream(OutputStream.nullOutputStream()));
      graph.createGradFunction("a");
    } finally {
      System.setOut(out);
    }
    if (memory == Memory.REUSED) {
      SameDiff backward = graph.getFunction("grad");
      InferenceSession session = SameDiff.getInferenceFactory().create(backward);
      session.setMmgr(
          new DL4JSameDiffMemoryMgr(WORKSPACE_NAME, WORKSPACE_NAME, WORKSPACE, WORKSPACE));
      backward.getSessions().put(Thread.currentThread().getId(), session);
    }
    Map<String, INDArray> inputs = Map.of("a", a, errors.getGradPlaceholderName(), gradient);
    return memory.around(
        () -> {
          var results = graph.calculateGradientsAndOutputs(inputs, List.of(y.name()), List.of("a"));
          graph.clearOpInputs();
          return List.of(results.getOutputs().get(y.name()), results.getGradients().get("a"));
        });
  }
}
