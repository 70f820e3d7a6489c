using OrtZipServ.Checkpoints;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Generation;
using OrtZipServ.Measuring.Synthetic;
using OrtZipServ.Rewrite.Patterns;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Measuring.Models;

/// <summary>A model's files, and the size of its graphs and weights.</summary>
internal sealed record ModelCopy(ModelFiles Files)
{
    public long Bytes { get; } = Graphs(Files).Sum(graph =>
    {
        using var set = ModelSet.Open(graph);
        return set.ModelBytes;
    });

    /// <summary>Rewrites each graph into <paramref name="folder"/>. The configuration stays where it is.</summary>
    public ModelCopy Rewrite(string folder, Action<string, string> rewrite)
    {
        Directory.CreateDirectory(folder);
        ModelFiles copy = Files with { Decoder = Path.Combine(folder, "model.onnx") };
        foreach ((string input, string output) in Graphs(Files).Zip([copy.Decoder, copy.Encoder]))
        {
            rewrite(input, output);
        }

        return new ModelCopy(copy);
    }

    private static string[] Graphs(ModelFiles files) =>
        File.Exists(files.Encoder) ? [files.Decoder, files.Encoder] : [files.Decoder];
}

/// <summary>One model, uncompressed and compressed. Whichever the user lacks is made in the scratch folder.</summary>
/// <param name="Original">What stock ONNX Runtime runs.</param>
/// <param name="Compressed">What runs on our operators.</param>
/// <param name="Note">What a reader of the figures should know about the original, if anything.</param>
internal sealed record ModelPair(ModelCopy Original, ModelCopy Compressed, string? Note)
{
    public static ModelPair Synthesize(LlamaShape shape, Workbench bench)
    {
        var options = new GraphOptions(bench.DenseType, Context: 4096);
        SyntheticLlama.Write(shape, bench["original"], options, done => bench.Report("Writing weights", done));
        return Prepare(bench["original"], bench) with
        {
            Note = $"The weights are synthetic: {shape.Weights / 1e6:F0} million seeded Gaussian BF16 values.",
        };
    }

    /// <param name="input">What the user named.</param>
    /// <param name="checkpoint">How to get it, if it is a checkpoint.</param>
    /// <param name="bench">Where to work.</param>
    public static ModelPair Prepare(string input, CheckpointOptions? checkpoint, Workbench bench)
    {
        if (checkpoint is null)
        {
            return Prepare(input, bench);
        }

        bench.Compress(input, checkpoint, bench["built"]);
        return Prepare(bench["built"], bench) with
        {
            Note = "The original is the checkpoint's graph, uncompressed. It transposes its weights as it loads.",
        };
    }

    public static ModelPair Prepare(string path, Workbench bench)
    {
        var given = new ModelCopy(ModelLoader.Locate(path));
        bool isCompressed, isBFloat16;
        using (var file = ModelFile.Open(given.Files.Decoder))
        {
            isCompressed = file.Model.OpsetImport.Any(opset => opset.Domain == ZipNodeBuilder.Domain);
            isBFloat16 = ModelLoader.ComputesInBFloat16(file);
        }

        ModelCopy Restore(ModelCopy model) => model.Rewrite(bench["restored"], bench.Restore);

        if (isCompressed)
        {
            return new ModelPair(Restore(given), given, "The original was restored from the compressed model.");
        }

        ModelCopy compressed = given.Rewrite(bench["compressed"], (input, output) =>
            bench.Compress(input, output, done => bench.Report("Compressing", done)));
        return isBFloat16 && bench.Settings.Device == Device.Cpu
            ? new ModelPair(Restore(compressed), compressed, "The original was widened from BF16 to run on the CPU.")
            : new ModelPair(given, compressed, null);
    }

    /// <summary>A prompt for a model that may have no tokenizer: ids spread over the vocabulary.</summary>
    public int[] ArbitraryPrompt(int length)
    {
        var random = new Random(1);
        int vocabulary = ModelConfig.Read(Original.Files).VocabularySize ?? byte.MaxValue;
        return [.. Enumerable.Range(0, length).Select(_ => random.Next(vocabulary))];
    }
}
