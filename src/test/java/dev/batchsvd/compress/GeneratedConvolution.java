package dev.batchsvd.compress;

import static dev.batchsvd.compress.Models.gaussian;

import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.ndarray.INDArray;

/** A convolution with random geometry and no activation, and an input that suits it. */
record GeneratedConvolution(ConvolutionLayer layer, INDArray input) {
  InputType inputType() {
    CNN2DFormat format = layer.getCnn2dDataFormat();
    int down = format == CNN2DFormat.NHWC ? 1 : 2;
    return InputType.convolutional(input.size(down), input.size(down + 1), layer.getNIn(), format);
  }

  static GeneratedConvolution of(long seed, int smallestKernel) {
    Random random = new Random(new SplittableRandom(seed).nextLong());
    ConvolutionMode mode =
        List.of(ConvolutionMode.Truncate, ConvolutionMode.Strict, ConvolutionMode.Same)
            .get(random.nextInt(3));
    int[] kernel = random.ints(2, smallestKernel, 5).toArray();
    int[] dilation = random.ints(2, 1, 3).toArray();
    int[] padding = mode == ConvolutionMode.Same ? new int[2] : random.ints(2, 0, 3).toArray();
    int[] stride = new int[2];
    int[] size = new int[2];
    for (int axis = 0; axis < 2; axis++) {
      int reach = (kernel[axis] - 1) * dilation[axis] + 1;
      stride[axis] = 1 + random.nextInt(Math.min(3, reach + 1));
      int leftOver = mode == ConvolutionMode.Strict ? 0 : random.nextInt(stride[axis]);
      size[axis] = reach + stride[axis] * (4 + random.nextInt(2)) - 2 * padding[axis] + leftOver;
    }
    int channels = 1 + random.nextInt(4);
    boolean channelsLast = random.nextBoolean();
    ConvolutionLayer layer =
        new ConvolutionLayer.Builder(kernel, stride, padding)
            .dilation(dilation)
            .convolutionMode(mode)
            .dataFormat(channelsLast ? CNN2DFormat.NHWC : CNN2DFormat.NCHW)
            .nIn(channels)
            .nOut(1 + random.nextInt(6))
            .hasBias(random.nextBoolean())
            .activation(Activation.IDENTITY)
            .build();
    INDArray images = gaussian(seed, 3, channels, size[0], size[1]);
    return new GeneratedConvolution(
        layer, channelsLast ? images.permute(0, 2, 3, 1).dup('c') : images);
  }
}
