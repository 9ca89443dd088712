package dev.batchsvd.demo;

import java.util.Collections;
import java.util.List;
import java.util.Random;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.nn.weights.WeightInit;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

/** The classic LeNet with 431,080 parameters: conv 20, conv 50, dense 500. */
final class LeNet {
  private static final int EPOCHS = 3;
  private static final int BATCH = 64;

  private LeNet() {}

  static MultiLayerNetwork train(DataSet data, long seed) {
    MultiLayerNetwork net = untrained(seed);
    List<DataSet> batches = data.batchBy(BATCH);
    Random order = new Random(seed);
    for (int epoch = 1; epoch <= EPOCHS; epoch++) {
      System.err.printf("Training, epoch %d of %d%n", epoch, EPOCHS);
      if (epoch == EPOCHS) {
        net.setLearningRate(2e-4);
      }
      Collections.shuffle(batches, order);
      batches.forEach(net::fit);
    }
    return net;
  }

  /** Returns the percentage of images that the network classifies correctly. */
  static double accuracy(MultiLayerNetwork net, DataSet data) {
    long right = 0;
    for (DataSet batch : data.batchBy(BATCH)) {
      INDArray predicted = net.output(batch.getFeatures()).argMax(1);
      right +=
          predicted
              .eq(batch.getLabels().argMax(1))
              .castTo(predicted.dataType())
              .sumNumber()
              .longValue();
    }
    return 100.0 * right / data.numExamples();
  }

  private static MultiLayerNetwork untrained(long seed) {
    MultiLayerNetwork net =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .seed(seed)
                .weightInit(WeightInit.XAVIER)
                .activation(Activation.RELU)
                .updater(new Adam(1e-3))
                .l2(5e-4)
                .list()
                .layer(new ConvolutionLayer.Builder(5, 5).name("conv1").nOut(20).build())
                .layer(maxPooling("pool1"))
                .layer(new ConvolutionLayer.Builder(5, 5).name("conv2").nOut(50).build())
                .layer(maxPooling("pool2"))
                .layer(new DenseLayer.Builder().name("dense").nOut(500).build())
                .layer(
                    new OutputLayer.Builder(LossFunction.MCXENT)
                        .name("output")
                        .nOut(FashionMnist.CLASSES)
                        .activation(Activation.SOFTMAX)
                        .build())
                .setInputType(InputType.convolutional(FashionMnist.SIDE, FashionMnist.SIDE, 1))
                .build());
    net.init();
    return net;
  }

  private static SubsamplingLayer maxPooling(String name) {
    return new SubsamplingLayer.Builder().name(name).kernelSize(2, 2).stride(2, 2).build();
  }
}
