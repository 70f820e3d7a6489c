using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Json;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>A text model's settings, read in the ways that several families share.</summary>
/// <param name="Settings">The settings, with the family's defaults for absent keys. A null stays null.</param>
/// <param name="IsNested">Whether this is the text model of a checkpoint with a vision tower.</param>
internal sealed record FamilyConfig(JsonSettings Settings, bool IsNested)
{
    public const string Full = "full_attention";
    public const string Sliding = "sliding_attention";

    // Far above any real model, and low enough that products of sizes do not overflow.
    private const int MaxCount = 1 << 24;
    private const int MaxLayersOrHeads = 1 << 12;

    public int LayerCount => Count("num_hidden_layers", most: MaxLayersOrHeads);

    public int Heads => Count("num_attention_heads", most: MaxLayersOrHeads);

    public int HeadSize => Has("head_dim") ? Count("head_dim", most: MaxLayersOrHeads) : Count("hidden_size") / Heads;

    public int Context => Count("max_position_embeddings", most: int.MaxValue);

    /// <summary>The value of <c>sliding_window</c>, whether or not any layer uses it.</summary>
    public int? Window => !Has("sliding_window") ? null
        : Settings.Number("sliding_window") >= int.MaxValue ? int.MaxValue
        : Count("sliding_window", most: int.MaxValue);

    /// <summary>Transformers 4's <c>rope_scaling</c> if it says anything, or else 5's <c>rope_parameters</c>.</summary>
    public JsonSettings RopeSection =>
        Settings.Section(Settings.Section("rope_scaling").Keys.Any() ? "rope_scaling" : "rope_parameters");

    /// <summary>The refusal of a setting that would change the arithmetic in a way that we lack.</summary>
    public static ModelException Unsupported(JsonSettings settings, string key, string reason) =>
        new($"{settings.Describe(key)}, which is not implemented: {reason}. {CheckpointConfig.ExportInstead}");

    public bool Has(string key) => Settings.Has(key);

    public bool Flag(string key) => Settings.Bool(key) ?? false;

    public int Count(string key, int least = 1, int most = MaxCount) =>
        Settings.Int(key) is int count && count >= least && count <= most
            ? count
            : throw Settings.Wrong(key, $"a whole number from {least} to {most}");

    public double Positive(string key) => Settings.Positive(key);

    public double? PositiveOrNull(string key) => Has(key) ? Positive(key) : null;

    public T[] EachLayer<T>(Func<int, T> make) => [.. Enumerable.Range(0, LayerCount).Select(make)];

    public Rope Rope() => new RopeConfig(this, RopeSection).Read();

    /// <summary>Each layer's window, by <c>layer_types</c> or, where that is absent, by the family's rule.</summary>
    public int?[] Windows(int? size, Func<int, bool> slides)
    {
        string[] types = Settings.Texts("layer_types") ?? EachLayer(layer => slides(layer) ? Sliding : Full);
        if (types.Length != LayerCount)
        {
            throw Settings.Wrong("layer_types", $"a list with an entry for each of the {LayerCount} layers");
        }

        return Array.ConvertAll<string, int?>(types, type => type switch
        {
            Full => null,
            Sliding => size ?? throw Settings.Wrong("sliding_window", "a number, and in use, since some layers slide"),
            _ => throw Unsupported(Settings, "layer_types", $"there is no layer of the type '{type}'"),
        });
    }

    /// <summary>For a family whose layers are all alike. Transformers then disregards <c>layer_types</c>.</summary>
    public int?[] OneWindow(int? size) =>
        Settings.Texts("layer_types")?.Any(type => type != (size is null ? Full : Sliding)) ?? false
            ? throw Unsupported(Settings, "layer_types", "this family's layers all attend alike")
            : EachLayer(_ => size);

    /// <summary>For a family without windows, in which Transformers would still cut its cache to one.</summary>
    public int?[] NoWindows() => Window < Context
        ? throw Unsupported(Settings, "sliding_window", "this family has no window")
        : OneWindow(null);

    public ExpertTraits Experts(int count, int intermediate, bool normalized) =>
        ReadActivation("hidden_act") == Activation.Silu
            ? new ExpertTraits(count, Count("num_experts_per_tok", most: count), intermediate, normalized)
            : throw Unsupported(Settings, "hidden_act", "experts take only silu");

    public DecoderTraits WithAttentionBias(DecoderTraits traits) =>
        traits with { QkvBias = Flag("attention_bias"), OutputBias = Flag("attention_bias") };

    public DecoderTraits WithBiases(DecoderTraits traits) =>
        WithAttentionBias(traits) with { FeedForwardBias = Flag("mlp_bias") };

    public DecoderTraits Decoder(Rope rope, int?[] windows) => Decoder(layer => new LayerTraits(rope, windows[layer]));

    /// <summary>The traits that every family reads from the same keys.</summary>
    public DecoderTraits Decoder(Func<int, LayerTraits> layer, string activationKey = "hidden_act")
    {
        int keyValueHeads = Has("num_key_value_heads") ? Count("num_key_value_heads") : Heads;
        if (Heads % keyValueHeads != 0)
        {
            throw Settings.Wrong("num_key_value_heads", $"a divisor of num_attention_heads, {Heads}");
        }

        LayerTraits[] layers = EachLayer(layer);
        return new DecoderTraits
        {
            Vocabulary = Count("vocab_size"),
            Hidden = Count("hidden_size"),
            Intermediate = Count("intermediate_size"),
            Heads = Heads,
            KeyValueHeads = keyValueHeads,
            HeadSize = HeadSize,
            Context = Math.Max(Context, layers.Max(traits => traits.Rope?.Reach ?? 0)),
            Layers = layers,
            NormEpsilon = Positive("rms_norm_eps"),
            Activation = ReadActivation(activationKey),
            Tied = Flag("tie_word_embeddings"),
        };
    }

    private Activation ReadActivation(string key) => Settings.Text(key) switch
    {
        "silu" or "swish" => Activation.Silu,
        "gelu_pytorch_tanh" or "gelu_python_tanh" or "gelu_new" or "gelu_fast" => Activation.GeluTanh,
        "gelu" or "gelu_python" => Activation.GeluErf,
        _ => throw Unsupported(Settings, key, "the activations are silu, gelu and gelu_pytorch_tanh"),
    };
}
