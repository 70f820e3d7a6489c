using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Json;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Turns rope parameters into frequencies, as Transformers defines each type.</summary>
/// <param name="config">The model's settings, where Transformers 4 keeps some of the parameters.</param>
/// <param name="rope">The section of parameters, which may be absent.</param>
/// <param name="thetaKey">The model's setting for the base, where the section has none.</param>
internal sealed class RopeConfig(FamilyConfig config, JsonSettings rope, string thetaKey = "rope_theta")
{
    private const string OriginalKey = "original_max_position_embeddings";
    private const string PartialKey = "partial_rotary_factor";

    // ONNX Runtime's GroupQueryAttention takes no other sizes.
    private const int FeatureMultiple = 16;

    private static readonly string[] KnownKeys =
    [
        "rope_type", "type", "rope_theta", PartialKey, "factor", OriginalKey, "low_freq_factor", "high_freq_factor",
        "attention_factor", "beta_fast", "beta_slow", "mscale", "mscale_all_dim", "truncate", "short_factor",
        "long_factor",

        // Published beside YaRN's, and read by nothing.
        "finetuned", "max_position_embeddings",
    ];

    /// <summary>Whether the family's attention can leave a part of each head unrotated.</summary>
    public bool MayBePartial { get; init; }

    /// <summary>Further keys in the section, which the family reads itself.</summary>
    public string[] OtherKeys { get; init; } = [];

    public string Type => rope.Text(TypeKey) ?? "default";

    /// <summary>The context that the model had before it was stretched.</summary>
    public int Original => config.Has(OriginalKey) ? config.Count(OriginalKey, least: 2)
        : rope.Has(OriginalKey) ? (config with { Settings = rope }).Count(OriginalKey, least: 2)
        : config.Context;

    private string TypeKey => rope.Has("rope_type") ? "rope_type" : "type";

    private double Theta => rope.Has("rope_theta") ? rope.Positive("rope_theta") : config.Positive(thetaKey);

    /// <summary>How far the context is stretched. Where that is not given, the two lengths imply it.</summary>
    private double Factor => rope.Has("factor") ? rope.Positive("factor") : (double)config.Context / Original;

    private double? GivenAmplitude => rope.Has("attention_factor") ? rope.Positive("attention_factor") : null;

    public Rope Read(string? type = null)
    {
        if (rope.Keys.Except(KnownKeys).Except(OtherKeys).FirstOrDefault(rope.Has) is { } unknown)
        {
            throw FamilyConfig.Unsupported(rope, unknown, "no rope type here has such a parameter");
        }

        var plain = Rope.Plain(Theta, RotatedFeatures());
        return (type ?? Type) switch
        {
            "default" => plain,
            "linear" => Blend(plain, rope.Positive("factor"), _ => 1),
            "llama3" => Llama3(plain),
            "yarn" => Yarn(plain),
            "longrope" => LongRope(plain),
            _ => throw FamilyConfig.Unsupported(
                rope, TypeKey, "the rope types are default, linear, llama3, yarn and longrope"),
        };
    }

    /// <summary>Moves each pair's frequency by its share of the way to being divided by the factor.</summary>
    private static Rope Blend(Rope plain, double factor, Func<int, double> share) => new(
    [
        .. plain.Frequencies.Select(
            (frequency, pair) => (float)double.Lerp(frequency, frequency / factor, Math.Clamp(share(pair), 0, 1))),
    ]);

    private int RotatedFeatures()
    {
        int headSize = config.HeadSize;
        if (headSize == 0 || headSize % FeatureMultiple != 0)
        {
            throw FamilyConfig.Unsupported(
                config.Settings,
                config.Has("head_dim") ? "head_dim" : "num_attention_heads",
                $"a head has {headSize} features, and ONNX Runtime's attention needs a multiple of {FeatureMultiple}");
        }

        JsonSettings holder = rope.Has(PartialKey) ? rope : config.Settings;
        double part = holder.Has(PartialKey) ? holder.Positive(PartialKey) : 1;
        int features = (int)(headSize * Math.Min(1, part));
        return part == 1 || (MayBePartial && part < 1 && features > 0 && features % FeatureMultiple == 0)
            ? features
            : throw FamilyConfig.Unsupported(
                holder,
                PartialKey,
                MayBePartial
                    ? $"ONNX Runtime's attention rotates a multiple of {FeatureMultiple} features, up to a whole head"
                    : "this family rotates whole heads");
    }

    /// <summary>Pairs that turn less than <c>low</c> times in the original context are slowed in full.</summary>
    private Rope Llama3(Rope plain)
    {
        (double low, double high) = (rope.Positive("low_freq_factor"), rope.Positive("high_freq_factor"));
        if (high < low)
        {
            throw rope.Wrong("high_freq_factor", "at least low_freq_factor");
        }

        double Turns(int pair) => Original * (double)plain.Frequencies[pair] / Math.Tau;
        return Blend(plain, rope.Positive("factor"), pair => Turns(pair) < low ? 1
            : Turns(pair) >= high ? 0
            : (high - Turns(pair)) / (high - low));
    }

    /// <summary>The share rises along the pairs, between those that turn beta_fast and beta_slow times.</summary>
    private Rope Yarn(Rope plain)
    {
        int features = 2 * plain.Frequencies.Length;
        double? NotZero(string key) => rope.Number(key) is null or 0 ? null : rope.Positive(key);
        double PairThatTurns(double times) =>
            features * Math.Log(Original / (times * Math.Tau)) / (2 * Math.Log(Theta));
        double Gain(double weight) => Factor <= 1 ? 1 : (0.1 * weight * Math.Log(Factor)) + 1;

        (double first, double last) =
            (PairThatTurns(NotZero("beta_fast") ?? 32), PairThatTurns(NotZero("beta_slow") ?? 1));
        if (!rope.Mentions("truncate") || rope.Bool("truncate") is true)
        {
            (first, last) = (Math.Floor(first), Math.Ceiling(last));
        }

        (first, last) = (Math.Max(first, 0), Math.Min(last, features - 1));
        double span = first == last ? 0.001 : last - first;
        return Blend(plain, Factor, pair => (pair - first) / span) with
        {
            Amplitude = GivenAmplitude
                ?? ((NotZero("mscale"), NotZero("mscale_all_dim")) is (double up, double down)
                    ? Gain(up) / Gain(down)
                    : Gain(1)),

            // Publishers tell users to add YaRN to a configuration, and leave its length as it was.
            Reach = (int)Math.Min(int.MaxValue, Factor * Original),
        };
    }

    private Rope LongRope(Rope plain)
    {
        float[] Slowed(string key) =>
            rope.Numbers(key) is { } factors && factors.Length == plain.Frequencies.Length && factors.All(f => f > 0)
                ? [.. plain.Frequencies.Zip(factors, (frequency, factor) => (float)(frequency / factor))]
                : throw rope.Wrong(key, $"a list of {plain.Frequencies.Length} positive numbers");

        return new Rope(Slowed("short_factor"))
        {
            Extended = (Original, Slowed("long_factor")),
            Amplitude = GivenAmplitude ?? (Factor <= 1 ? 1 : Math.Sqrt(1 + (Math.Log(Factor) / Math.Log(Original)))),
        };
    }
}
