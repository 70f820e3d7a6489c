using System.Numerics.Tensors;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Generation;

namespace OrtZipServ.Benchmarks;

/// <summary>How far one engine's logits are from another's, over the positions of one text.</summary>
internal static class LogitDrift
{
    /// <summary>Reads the tokens in one step, on a model that was built to give every position's logits.</summary>
    public static float[][] Logits(string folder, SessionSettings settings, int[] tokens)
    {
        using InferenceSession session = settings.Open(ModelFiles.Locate(folder).Decoder);
        OrtValue Row(Func<int, int, long> value) =>
            OrtValue.CreateTensorValueFromMemory<long>([.. tokens.Select(value)], [1, tokens.Length]);

        OrtValue Input(string name, int[] sizes) => name switch
        {
            "input_ids" => Row((token, _) => token),
            "attention_mask" => Row((_, _) => 1),
            "position_ids" => Row((_, position) => position),
            _ => OrtValue.CreateTensorValueFromMemory<float>([], [1, sizes[1], 0, sizes[3]]),
        };

        var inputs = session.InputMetadata.ToDictionary(
            pair => pair.Key, pair => Input(pair.Key, pair.Value.Dimensions));
        using var options = new RunOptions();
        using IDisposableReadOnlyCollection<OrtValue> outputs = session.Run(options, inputs, ["logits"]);
        Array.ForEach([.. inputs.Values], input => input.Dispose());
        float[] logits = outputs[0].GetTensorDataAsSpan<float>().ToArray();
        return [.. logits.Chunk(logits.Length / tokens.Length)];
    }

    public static string Describe(float[][] reference, float[][] other)
    {
        (float[] First, float[] Second)[] pairs = [.. reference.Zip(other)];
        float[][] gaps = [.. pairs.Select(pair => pair.First.Zip(pair.Second, (a, b) => Math.Abs(a - b)).ToArray())];
        int same = pairs.Count(
            pair => TensorPrimitives.IndexOfMax<float>(pair.First) == TensorPrimitives.IndexOfMax<float>(pair.Second));
        double divergence = pairs.Average(pair =>
            LogSoftmax(pair.First).Zip(LogSoftmax(pair.Second), (p, q) => Math.Exp(p) * (p - q)).Sum());
        return $"mean {gaps.Average(gap => gap.Average()):G2}, largest {gaps.Max(gap => gap.Max()):G2}, " +
            $"KL divergence {divergence:G2}, same top token at {same} of {pairs.Length}";
    }

    private static IEnumerable<double> LogSoftmax(float[] logits)
    {
        double top = logits.Max(), total = top + Math.Log(logits.Sum(logit => Math.Exp(logit - top)));
        return logits.Select(logit => logit - total);
    }
}
