using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>What the traits mean, in plain loops and double precision, with no cache and no graph.</summary>
internal sealed class ReferenceDecoder(TestCheckpoint checkpoint)
{
    private readonly DecoderTraits _traits = checkpoint.Parsed.Traits;
    private readonly Dictionary<string, double[]> _tensors = checkpoint.Tensors.ToDictionary(
        tensor => tensor.Key, tensor => Array.ConvertAll(tensor.Value.Bits, bits => (double)Weights.ToSingle(bits)));

    /// <summary>The logits after the last token.</summary>
    public double[] Logits(int[] tokens)
    {
        double[] table = _tensors["model.embed_tokens.weight"];
        double[][] states =
            [.. tokens.Select(id => Scale(table[(id * _traits.Hidden)..][.._traits.Hidden], _traits.EmbeddingScale))];
        foreach ((int index, LayerTraits layer) in _traits.Layers.Index())
        {
            string name = $"model.layers.{index}";
            double[][] Add(double[][] updates, string norm) =>
            [
                .. states.Zip(updates, (state, update) => Sum(state, Scale(
                    _traits.SandwichNorms ? Norm(update, $"{name}.{norm}_layernorm") : update, _traits.ResidualScale))),
            ];

            double[][] inputs = [.. states.Select(state => Norm(state, $"{name}.input_layernorm"))];
            states = Add(Attention(inputs, $"{name}.self_attn", layer), "post_attention");
            string before = $"{name}.{(_traits.SandwichNorms ? "pre_feedforward" : "post_attention")}_layernorm";
            states = Add(
                [.. states.Select(state => FeedForward(Norm(state, before), $"{name}.mlp", layer.Experts))],
                "post_feedforward");
        }

        string head = _tensors.ContainsKey("lm_head.weight") ? "lm_head" : "model.embed_tokens";
        return
        [
            .. Linear(Norm(states[^1], "model.norm"), head).Select(
                x => Cap(x / _traits.LogitDivisor, _traits.LogitCap)),
        ];
    }

    private static double[] Scale(double[] x, double factor) => Array.ConvertAll(x, value => value * factor);

    private static double[] Sum(double[] x, double[] y) => [.. x.Zip(y, (a, b) => a + b)];

    private static double Cap(double x, double? cap) => cap * Math.Tanh(x / cap ?? 0) ?? x;

    private static double Dot(ReadOnlySpan<double> x, ReadOnlySpan<double> y)
    {
        double sum = 0;
        for (int i = 0; i < x.Length; i++)
        {
            sum += x[i] * y[i];
        }

        return sum;
    }

    private static double[] Softmax(double[] x)
    {
        double[] powers = Array.ConvertAll(x, value => Math.Exp(value - x.Max()));
        return Scale(powers, 1 / powers.Sum());
    }

    private static double[] Rotate(double[] head, Rope? rope, int position, int length)
    {
        double[] turned = [.. head];
        float[] frequencies =
            length > rope?.Extended?.After ? rope.Extended.Value.Frequencies : rope?.Frequencies ?? [];
        foreach ((int pair, float frequency) in frequencies.Index())
        {
            (double sin, double cos) = Math.SinCos((double)position * frequency);
            (double a, double b) = (head[pair], head[pair + frequencies.Length]);
            turned[pair] = rope!.Amplitude * ((a * cos) - (b * sin));
            turned[pair + frequencies.Length] = rope.Amplitude * ((b * cos) + (a * sin));
        }

        return turned;
    }

    private double[] Linear(double[] x, string name)
    {
        double[] weight = _tensors[$"{name}.weight"];
        double[]? bias = _tensors.GetValueOrDefault($"{name}.bias");
        return
        [
            .. Enumerable.Range(0, weight.Length / x.Length)
                .Select(row => Dot(x, weight.AsSpan(row * x.Length, x.Length)) + (bias?[row] ?? 0)),
        ];
    }

    private double[] Joined(double[] x, string module, params string[] parts) => _traits.JoinedProjections
        ? Linear(x, $"{module}.{(parts.Length == 3 ? "qkv" : "gate_up")}_proj")
        : [.. parts.SelectMany(part => Linear(x, $"{module}.{part}_proj"))];

    private double[] Norm(double[] x, string name) =>
    [
        .. Scale(x, 1 / Math.Sqrt((Dot(x, x) / x.Length) + _traits.NormEpsilon))
            .Zip(_tensors[$"{name}.weight"], (value, weight) => value * (weight + (_traits.NormsAddOne ? 1 : 0))),
    ];

    private double[][] Attention(double[][] inputs, string name, LayerTraits layer)
    {
        (int heads, int keyHeads) = (_traits.Heads, _traits.KeyValueHeads);
        double[][][] qkv =
        [
            .. inputs.Select((x, position) => Joined(x, name, "q", "k", "v").Chunk(_traits.HeadSize).Select((head, h) =>
                h >= heads + keyHeads ? head : Rotate(
                    _traits.QueryKeyNorms ? Norm(head, $"{name}.{(h < heads ? 'q' : 'k')}_norm") : head,
                    layer.Rope,
                    position,
                    inputs.Length)).ToArray()),
        ];
        double[] Attend(int position, int head)
        {
            int key = heads + (head / (heads / keyHeads));
            double[][][] seen = [.. qkv.Take(position + 1).TakeLast(layer.Window ?? int.MaxValue)];
            double scale = _traits.AttentionScale ?? 1 / Math.Sqrt(_traits.HeadSize);
            return Softmax(
                [.. seen.Select(past => Cap(scale * Dot(qkv[position][head], past[key]), _traits.AttentionCap))])
                .Zip(seen, (weight, past) => Scale(past[key + keyHeads], weight)).Aggregate(Sum);
        }

        return
        [
            .. inputs.Select((_, position) => Linear(
                [.. Enumerable.Range(0, heads).SelectMany(head => Attend(position, head))], $"{name}.o_proj")),
        ];
    }

    private double[] FeedForward(double[] x, string name, ExpertTraits? experts)
    {
        if (experts is not null)
        {
            (int Index, double Item)[] chosen =
                [.. Softmax(Linear(x, $"{name}.gate")).Index().OrderByDescending(p => p.Item).Take(experts.Chosen)];
            double total = experts.Normalized ? chosen.Sum(p => p.Item) : 1;
            return chosen.Select(p => Scale(FeedForward(x, $"{name}.experts.{p.Index}", null), p.Item / total))
                .Aggregate(Sum);
        }

        double[] both = Joined(x, name, "gate", "up");
        return Linear([.. both.Zip(both[(both.Length / 2)..], (gate, up) => Activate(gate) * up)], $"{name}.down_proj");
    }

    private double Activate(double x) => x * _traits.Activation switch
    {
        Activation.Silu => 1 / (1 + Math.Exp(-x)),
        Activation.GeluTanh => (1 + Math.Tanh(Math.Sqrt(2 / Math.PI) * (x + (0.044715 * x * x * x)))) / 2,

        // The normal distribution's integral, by the midpoint rule.
        _ => 0.5 + (Enumerable.Range(0, 200).Sum(i => Math.Exp(-Math.Pow((i + 0.5) * x / 200, 2) / 2))
            * x / 200 / Math.Sqrt(Math.Tau)),
    };
}
