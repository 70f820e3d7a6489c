using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Checkpoints;
using OrtZipServ.Checkpoints.Tests;

namespace OrtZipServ.Cuda.Tests;

/// <summary>
/// The BF16 graphs that checkpoints get, in ORT's CUDA provider. They are only loaded: the software device cannot run
/// ORT's own kernels.
/// </summary>
public sealed class CheckpointGraphTests
{
    [Theory]
    [InlineData("llama", """ "attention_bias": true, "mlp_bias": true """)]
    [InlineData("qwen3", "")]
    [InlineData("gemma2", """ "sliding_window": 4 """)]
    [InlineData("gemma3_text", """ "sliding_window": 4, "sliding_window_pattern": 2 """)]
    [InlineData("smollm3", """ "no_rope_layer_interval": 2 """)]
    [InlineData("granite", """ "embedding_multiplier": 3, "residual_multiplier": 0.22, "logits_scaling": 8 """)]
    [InlineData("mixtral", """ "num_local_experts": 3 """)]
    [InlineData("phi3", """
        "original_max_position_embeddings": 12, "partial_rotary_factor": 0.5, "rope_scaling": { "type": "longrope",
        "short_factor": [1, 1, 1, 1, 2, 2, 2, 2], "long_factor": [3, 3, 4, 4, 5, 5, 6, 6] }
        """)]
    public void TheProviderTakesTheGraph_AndNoActivationCrossesToTheHost(string type, string settings)
    {
        using var checkpoint = new TestCheckpoint(type, settings);
        checkpoint.Save().Compress(new CheckpointOptions { Target = CheckpointTarget.Cuda });
        Gpu.AssertNoFaults();
        using SessionOptions options = new SessionOptions { IntraOpNumThreads = 1 }.RegisterZipServ();
        options.AppendExecutionProvider_CUDA();
        options.AddSessionConfigEntry("ortzipserv.cuda_check", "0");
        options.LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL;
        options.GraphOptimizationLevel = GraphOptimizationLevel.ORT_ENABLE_EXTENDED;
        options.OptimizedModelFilePath = checkpoint["../placed.onnx"];

        new InferenceSession(Path.Join(checkpoint.Output, "model.onnx"), options).Dispose();

        // ORT puts a copy wherever a value passes between a node on the CPU and one on the device.
        NodeProto[] nodes =
            [.. ModelProto.Parser.ParseFrom(File.ReadAllBytes(options.OptimizedModelFilePath)).Graph.Node];
        Assert.DoesNotContain(nodes, node => node.OpType is "Range" or "Cos" or "Sin" or "Transpose" or "MemcpyToHost");
        Assert.All(
            nodes.Where(node => node.OpType == "MemcpyFromHost"),
            copy => Assert.Matches("^/(positions|last_token)/", copy.Input[0]));
        Gpu.AssertNoFaults();
        Gpu.TakeActivity();
    }
}
