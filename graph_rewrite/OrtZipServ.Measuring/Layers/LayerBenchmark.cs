using System.Diagnostics;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Generation;
using OrtZipServ.Measuring.Synthetic;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Measuring.Layers;

/// <summary>One layer at one token count. Times are for one matrix, or for a whole layer of experts.</summary>
internal sealed record LayerResult
{
    public required string Family { get; init; }

    public required string Layer { get; init; }

    public required int Rows { get; init; }

    public required int Depth { get; init; }

    public required int Tokens { get; init; }

    /// <summary>The peer's median time over ours.</summary>
    public double Speedup => PeerMilliseconds.Median / OursMilliseconds.Median;

    public required Spread OursMilliseconds { get; init; }

    public required Spread PeerMilliseconds { get; init; }

    public required int Rounds { get; init; }

    /// <summary>The number of distinct matrices in the layer's model.</summary>
    public required int Matrices { get; init; }

    /// <summary>Their compressed size together.</summary>
    public required long CompressedBytes { get; init; }

    /// <summary>The machine's read bandwidth: the best of one pass in each round. Null on a GPU.</summary>
    public required double? ReadBytesPerSecond { get; init; }

    /// <summary>The rate at which we read the matrices, over that bandwidth.</summary>
    public required double? BandwidthShare { get; init; }
}

/// <summary>Times our operator and ONNX Runtime's in turn, on the same weights.</summary>
/// <param name="bench">Settings, scratch space and progress.</param>
/// <param name="machine">The machine, for its bandwidth.</param>
/// <param name="workingSet">The least that a layer's matrices take together when compressed, in bytes.</param>
/// <param name="rounds">The least number of timed passes a side.</param>
internal sealed class LayerBenchmark(Workbench bench, Machine machine, long workingSet, int rounds)
{
    // No blob is smaller than this, so enough matrices at this size fill the working set.
    private const double LeastBytesPerWeight = 11.0 / 8;

    // Short passes get more rounds, until this much time is spent or there are this many times as many.
    private const double SecondsForMoreRounds = 1.5;
    private const int MostRoundsFactor = 10;

    // Sums in another order, or rounded to BF16, differ by far less than this share of the largest output.
    private const double Tolerance = 0.02;

    public static int MatricesFilling(long bytes, LayerShape layer) =>
        (int)Math.Ceiling(bytes / (layer.Weights * LeastBytesPerWeight));

    public List<LayerResult> Run(IReadOnlyList<LayerShape> layers, IReadOnlyList<int> tokenCounts)
    {
        // An idle session's threads would otherwise go on spinning, on the cores that the other session needs.
        SessionSettings settings = bench.Settings with
        {
            Entries = new Dictionary<string, string>(bench.Settings.Entries) { ["session.force_spinning_stop"] = "1" },
        };
        using BandwidthProbe? probe = machine.CreateProbe();
        List<LayerResult> results = [];
        foreach ((int index, LayerShape layer) in layers.Index())
        {
            void Report(string step) =>
                bench.Report($"{layer.Family} {layer.Layer}: {step}", (double)index / layers.Count);

            int matrices = layer is ExpertLayer experts
                ? experts.Experts * ExpertLayer.MatricesPerExpert
                : MatricesFilling(workingSet, layer);
            string dense = WriteModel(layer, matrices, () => Report("writing weights"));
            long bytes = bench.Compress(bench["dense"], bench["compressed"], _ => Report("compressing")).OutputBytes;
            using (var ours = new LayerSession(ModelFiles.Locate(bench["compressed"]).Decoder, layer, settings))
            using (var peer = new LayerSession(dense, layer, settings))
            {
                foreach (int tokens in tokenCounts)
                {
                    Report($"{tokens} tokens");
                    CheckAgreement(ours.Prepare(tokens), peer.Prepare(tokens), layer);
                    results.Add(Summarize(Alternate(ours, peer, probe), layer, tokens, matrices, bytes));
                }
            }

            bench.Clear();
        }

        return results;
    }

    private static void CheckAgreement(float[] ours, float[] peer, LayerShape layer)
    {
        double bound = Tolerance * peer.Max(Math.Abs);
        if (!ours.Zip(peer).All(pair => Math.Abs(pair.First - pair.Second) <= bound))
        {
            throw new InvalidOperationException(
                $"We and ONNX Runtime disagree on {layer.Layer} {layer.Rows} x {layer.Depth}, so a timing would " +
                "mean nothing. Please report this, with the command line and the hardware.");
        }
    }

    private string WriteModel(LayerShape layer, int matrices, Action onProgress)
    {
        ElementType type = bench.DenseType;
        (GraphWriter graph, GaussianTensors tensors) = (new(), new());
        string input = graph.Input(LayerSession.InputName, type, "tokens", layer.Depth);
        string Product(int matrix) =>
            graph.Node("MatMul", [input, tensors.AddTo(graph, $"weight_{matrix}", type, layer.Depth, layer.Rows)]);

        string[] outputs = layer is ExpertLayer experts
            ? [experts.AddTo(graph, tensors, input, type)]
            : [.. Enumerable.Range(0, matrices).Select(Product)];
        Array.ForEach(outputs, output => graph.Output(output, type, "tokens", layer.OutputWidth));
        return GaussianTensors.Save(graph.Model, bench["dense"], _ => onProgress());
    }

    private List<Round> Alternate(LayerSession ours, LayerSession peer, BandwidthProbe? probe)
    {
        List<Round> samples = [];
        var clock = Stopwatch.StartNew();
        while (samples.Count < rounds
            || (clock.Elapsed.TotalSeconds < SecondsForMoreRounds && samples.Count < rounds * MostRoundsFactor))
        {
            bench.Cancellation.ThrowIfCancellationRequested();
            samples.Add(new Round(probe?.Pass(), ours.Pass(), peer.Pass()));
        }

        return samples;
    }

    private static LayerResult Summarize(List<Round> samples, LayerShape layer, int tokens, int matrices, long bytes)
    {
        var ours = Spread.Of(samples.Select(sample => sample.Ours));
        double? bandwidth = samples.Max(sample => sample.Bandwidth);
        double shareRead = (layer as ExpertLayer)?.ShareRead(tokens) ?? 1.0 / matrices;
        return new LayerResult
        {
            Family = layer.Family,
            Layer = layer.Layer,
            Rows = layer.Rows,
            Depth = layer.Depth,
            Tokens = tokens,
            OursMilliseconds = ours,
            PeerMilliseconds = Spread.Of(samples.Select(sample => sample.Peer)),
            Rounds = samples.Count,
            Matrices = matrices,
            CompressedBytes = bytes,
            ReadBytesPerSecond = bandwidth,
            BandwidthShare = bytes * shareRead / (ours.Median / 1000) / bandwidth,
        };
    }

    private readonly record struct Round(double? Bandwidth, double Ours, double Peer);
}
