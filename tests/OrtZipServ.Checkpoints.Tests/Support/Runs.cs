using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Generation;
using GenAI = Microsoft.ML.OnnxRuntimeGenAI;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>The three ways in which a model's folder is run.</summary>
internal static class Runs
{
    /// <summary>The logits of one step of a plain session, over rows that are padded on the right.</summary>
    public static float[] Logits(string folder, params int[][] rows)
    {
        using var options = new SessionOptions { IntraOpNumThreads = 1 };
        using var session = new InferenceSession(Path.Join(folder, "model.onnx"), options.RegisterZipServ());
        int width = rows.Max(row => row.Length);
        OrtValue Padded(Func<int, long> value) => OrtValue.CreateTensorValueFromMemory<long>(
            [.. rows.SelectMany(row => row.Select(value).Concat(new long[width - row.Length]))], [rows.Length, width]);

        OrtValue[] inputs =
        [
            Padded(id => id),
            Padded(_ => 1),
            .. session.InputNames.Skip(2).Select(name => session.InputMetadata[name].Dimensions)
                .Select(cache => OrtValue.CreateTensorValueFromMemory<float>([], [rows.Length, cache[1], 0, cache[3]])),
        ];
        using var run = new RunOptions();
        using var outputs = session.Run(run, session.InputNames, inputs, ["logits"]);
        Array.ForEach(inputs, input => input.Dispose());
        return outputs[0].GetTensorDataAsSpan<float>().ToArray();
    }

    /// <summary>Greedy tokens from the loop behind <c>ortzip generate</c>.</summary>
    public static int[][] Generate(string folder, int count, params int[][] prompts)
    {
        using var model = new LanguageModel(ModelFiles.Locate(folder), new SessionSettings { Threads = 1 });
        var options = new GenerationOptions { MaxTokens = count, IgnoreEndTokens = true };
        return [.. model.Generate(prompts, options).Completions.Select(completion => completion.Tokens.ToArray())];
    }

    /// <summary>Greedy tokens and the first step's logits from stock GenAI, for one prompt after another.</summary>
    public static (int[] Tokens, float[] Logits)[] InGenAI(string folder, int count, params int[][] prompts)
    {
        using var config = new GenAI.Config(folder);
        config.Overlay("""{ "model": { "decoder": { "session_options": { "intra_op_num_threads": 1 } } } }""");
        using var model = new GenAI.Model(config);
        return Array.ConvertAll(prompts, prompt =>
        {
            using var settings = new GenAI.GeneratorParams(model);
            settings.SetSearchOption("do_sample", false);
            using var generator = new GenAI.Generator(model, settings);
            generator.AppendTokens(prompt);
            using GenAI.Tensor logits = generator.GetOutput("logits");
            float[] first = logits.GetData<float>().ToArray();
            for (int step = 0; step < count && !generator.IsDone(); step++)
            {
                generator.GenerateNextToken();
            }

            return (generator.GetSequence(0)[prompt.Length..].ToArray(), first);
        });
    }

    public static void AssertClose(IEnumerable<double> expected, float[] actual, double tolerance = 2e-4)
    {
        Assert.Equal(expected.Count(), actual.Length);
        Assert.InRange(expected.Zip(actual, (a, b) => Math.Abs(a - b)).Max(), 0, tolerance);
    }
}
