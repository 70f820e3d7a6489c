namespace OrtZipServ.Measuring.Models;

/// <summary>What a model costs to keep and to load.</summary>
internal sealed record ModelCosts(long Bytes, Spread LoadSeconds, long PeakMemoryBytes);

/// <summary>The speed of one phase of generation.</summary>
/// <param name="Layer"><c>prefill</c> or <c>decode</c>.</param>
/// <param name="Tokens">The tokens that a step reads.</param>
/// <param name="OursTokensPerSecond">The compressed model's speed.</param>
/// <param name="PeerTokensPerSecond">The original's speed.</param>
internal sealed record PhaseResult(string Layer, int Tokens, Spread OursTokensPerSecond, Spread PeerTokensPerSecond)
{
    public double Speedup => OursTokensPerSecond.Median / PeerTokensPerSecond.Median;
}

/// <summary>A whole model, compressed and not, measured in turn.</summary>
/// <param name="Original">The original's costs.</param>
/// <param name="Compressed">The compressed model's costs.</param>
/// <param name="Results">Decode, then each prefill length.</param>
/// <param name="OriginalTokens">The original's greedy continuation.</param>
/// <param name="CompressedTokens">The compressed model's.</param>
internal sealed record ModelBenchmark(
    ModelCosts Original, ModelCosts Compressed, PhaseResult[] Results, int[] OriginalTokens, int[] CompressedTokens)
{
    public bool TokensAgree => OriginalTokens.SequenceEqual(CompressedTokens);

    /// <summary>Runs <paramref name="trial"/> on each of the pair's models, <paramref name="rounds"/> times.</summary>
    public static ModelBenchmark Run(ModelPair pair, Trial trial, int rounds, Workbench bench)
    {
        List<TrialResult> original = [], compressed = [];
        for (int round = 0; round < rounds; round++)
        {
            bench.Report("Running the original", (double)round / rounds);
            original.Add((trial with { Model = pair.Original.Files }).RunInOwnProcess(bench.Cancellation));
            bench.Report("Running the compressed model", (round + 0.5) / rounds);
            compressed.Add((trial with { Model = pair.Compressed.Files }).RunInOwnProcess(bench.Cancellation));
        }

        PhaseResult Phase(string name, int tokens, Func<TrialResult, double> speed) =>
            new(name, tokens, Spread.Of(compressed.Select(speed)), Spread.Of(original.Select(speed)));

        PhaseResult[] results =
        [
            Phase("decode", 1, result => result.DecodeTokensPerSecond),
            .. original[0].Prefills.Select((prefill, index) =>
                Phase("prefill", prefill.Tokens, result => result.Prefills[index].TokensPerSecond)),
        ];
        return new ModelBenchmark(
            Costs(pair.Original, original),
            Costs(pair.Compressed, compressed),
            results,
            original[0].Tokens,
            compressed[0].Tokens);
    }

    private static ModelCosts Costs(ModelCopy model, List<TrialResult> trials) => new(
        model.Bytes, Spread.Of(trials.Select(trial => trial.LoadSeconds)), trials.Max(trial => trial.PeakMemoryBytes));
}
