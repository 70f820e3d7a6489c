using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Generation;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Measuring.SelfTesting;

/// <summary>One check, and what went wrong in it, if anything.</summary>
internal sealed record CheckResult(string Name, string? Failure)
{
    public bool Passed => Failure is null;
}

/// <summary>Checks the operators on this machine against plain arithmetic, in each type and on each path.</summary>
internal static class SelfChecks
{
    // Ragged in both directions, and more than one block of the fused CUDA kernel.
    private const int Rows = 264, Depth = 200;

    // Each width of the fused CUDA kernel, and more than one launch of it.
    private static readonly int[] TokenCounts = [1, 13, 32, 41, 64, 130];

    /// <param name="settings">Where to run.</param>
    /// <param name="report">Gets each check's name and the share that is done, and may throw to cancel.</param>
    public static List<CheckResult> Run(SessionSettings settings, Action<string, double> report)
    {
        (string Name, Func<string?> FindFailure)[] checks = [.. List(settings)];
        List<CheckResult> results = [];
        foreach ((string name, Func<string?> findFailure) in checks)
        {
            report(name, (double)results.Count / checks.Length);
            try
            {
                results.Add(new CheckResult(name, findFailure()));
            }
            catch (OnnxRuntimeException error)
            {
                results.Add(new CheckResult(name, error.Message));
            }
        }

        return results;
    }

    private static IEnumerable<(string Name, Func<string?> FindFailure)> List(SessionSettings settings)
    {
        bool cuda = settings.Device == Device.Cuda;

        // The known case has a line of its own. Left on, it would fail all the others and hide which kernel is wrong.
        SessionSettings With(string path, string knownCase = "0") => settings with
        {
            Entries = new Dictionary<string, string>(settings.Entries)
            {
                ["ortzipserv.path"] = path,
                ["ortzipserv.cuda_check"] = knownCase,
                ["session.disable_cpu_ep_fallback"] = cuda ? "1" : "0",
            },
        };

        if (cuda)
        {
            yield return ("Known case at load", () => CheckGather(With("auto", knownCase: "1"), ElementType.Bfloat16));
        }

        foreach (ElementType type in new[] { ElementType.Bfloat16, ElementType.Float16, ElementType.Float })
        {
            string name = type.ToString().ToLowerInvariant();
            yield return ($"Weights come back, {name}, gathered", () => CheckGather(With("auto"), type));
            foreach (string path in cuda && type == ElementType.Float ? ["decoupled"] : new[] { "fused", "decoupled" })
            {
                yield return ($"Weights come back, {name}, {path}", () => CheckIdentity(With(path), type));
                yield return ($"Within the bound, {name}, {path}", () => CheckBound(With(path), type));
            }
        }
    }

    /// <summary>
    /// Weights that every type holds. Fallbacks get denser from one BlockTile to the next, so that each way of placing
    /// them is taken.
    /// </summary>
    private static ushort[] MakeWeights()
    {
        var random = new Random(1);
        int[] fallbacksIn1000 = [20, 100, 300, 0];
        return
        [
            .. Enumerable.Range(0, Rows * Depth).Select(i =>
            {
                bool isFallback = random.Next(1000) < fallbacksIn1000[i % Depth / 64];
                int exponent = isFallback ? random.Next(123, 131) : random.Next(116, 123);
                return (ushort)((random.Next() & 0x807F) | (exponent << 7));
            }),
        ];
    }

    private static string? CheckGather(SessionSettings settings, ElementType type)
    {
        // Every bit pattern, where the type has them all.
        ushort[] weights = MakeWeights();
        if (type != ElementType.Float16)
        {
            weights = [.. weights, .. Enumerable.Range(0, 328 * Depth).Select(pattern => (ushort)pattern)];
        }

        using var session = SelfCheckSession.Gather(settings, weights, Depth, type);
        float[] rows = session.Gather([.. Enumerable.Range(0, weights.Length / Depth)]);
        return FindChangedWeight(weights, i => rows[i]);
    }

    private static string? CheckIdentity(SessionSettings settings, ElementType type)
    {
        ushort[] weights = MakeWeights();
        using var session = SelfCheckSession.MatMul(settings, weights, Depth, type, new float[Rows]);
        float[] transposed =
            session.Multiply([.. Enumerable.Range(0, Depth * Depth).Select(i => i % (Depth + 1) == 0 ? 1f : 0)], Depth);
        return FindChangedWeight(weights, i => transposed[(i % Depth * Rows) + (i / Depth)]);
    }

    private static string? FindChangedWeight(ushort[] weights, Func<int, float> result) =>
        weights.Select((weight, i) => (Index: i, Was: weight << 16, Is: BitConverter.SingleToInt32Bits(result(i))))
            .Where(bits => bits.Was != bits.Is)
            .Select(bits => $"row {bits.Index / Depth}, step {bits.Index % Depth}: 0x{bits.Is:X8} for 0x{bits.Was:X8}")
            .FirstOrDefault();

    private static string? CheckBound(SessionSettings settings, ElementType type)
    {
        var random = new Random(2);
        float[] Draw(int count) => [.. Enumerable.Range(0, count).Select(_ => random.Next(-128, 129) / 64f)];

        ushort[] weights = MakeWeights();
        float[] bias = Draw(Rows);
        using var session = SelfCheckSession.MatMul(settings, weights, Depth, type, bias);
        foreach (int tokens in TokenCounts)
        {
            float[] x = Draw(tokens * Depth), y = session.Multiply(x, tokens);
            for (int i = 0; i < y.Length; i++)
            {
                (int token, int row) = Math.DivRem(i, Rows);
                (double exact, double bound) =
                    Product(weights.AsSpan(row * Depth, Depth), x.AsSpan(token * Depth, Depth), bias[row], type);
                if (!(Math.Abs(y[i] - exact) <= bound))
                {
                    return $"token {token} of {tokens}, row {row}: {y[i]} is not within {bound:G3} of {exact:G9}";
                }
            }

            if (!y.SequenceEqual(session.Multiply(x, tokens)))
            {
                return $"two runs on the same {tokens} tokens differ";
            }
        }

        return null;
    }

    /// <summary>One output in float64, and the bound of docs/cuda.md, which the CPU keeps too.</summary>
    private static (double Exact, double Bound) Product(
        ReadOnlySpan<ushort> weights, ReadOnlySpan<float> x, float bias, ElementType type)
    {
        double exact = bias, magnitudes = Math.Abs(bias);
        for (int k = 0; k < Depth; k++)
        {
            double term = (double)SelfCheckSession.Widen(weights[k]) * x[k];
            exact += term;
            magnitudes += Math.Abs(term);
        }

        double n = Math.ScaleB(Depth + 33, -23);
        double u = type switch { ElementType.Bfloat16 => 1.0 / 256, ElementType.Float16 => 1.0 / 2048, _ => 0 };
        return (exact, ((1 + u) * n / (1 - n) * magnitudes) + (u * Math.Abs(exact)) + Math.ScaleB(1, -25));
    }
}
