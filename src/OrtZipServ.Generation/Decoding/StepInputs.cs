using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Generation.Decoding;

/// <summary>The small inputs that change at each step: tokens, mask, positions and the like.</summary>
/// <param name="rows">The batch size.</param>
internal sealed class StepInputs(int rows)
{
    public const string Tokens = "input_ids";
    public const string Mask = "attention_mask";
    public const string Positions = "position_ids";

    private static readonly Dictionary<string, Func<StepInputs, (long[] Values, long[] Shape)>> Makers = new()
    {
        [Tokens] = step => step.PerToken((row, column) => step._tokens[row].ElementAtOrDefault(column)),
        [Mask] = step => (step.MaskValues(), [step._masks.Length, step._past + step.Width]),
        [Positions] = step => step.PerToken(step.Position),
        ["token_type_ids"] = step => step.PerToken((_, _) => 0),
        ["cache_position"] = step => ([.. Enumerable.Range(step._past, step.Width).Select(i => (long)i)], [step.Width]),
        ["use_cache_branch"] = step => ([step._past > 0 ? 1 : 0], [1]),
        ["logits_to_keep"] = _ => ([1], []),
        ["num_logits_to_keep"] = _ => ([1], []),
    };

    private readonly List<long>[] _masks = [.. Enumerable.Range(0, rows).Select(_ => new List<long>())];
    private readonly int[] _lengths = new int[rows];
    private int[][] _tokens = [];
    private int _past;

    /// <summary>The step's tokens in each row, padding included.</summary>
    public int Width { get; private set; }

    public static bool Knows(string input) => Makers.ContainsKey(input);

    public static bool LimitsLogits(string input) => input.EndsWith("logits_to_keep", StringComparison.Ordinal);

    /// <summary>Moves on to a step that reads <paramref name="next"/>, each row padded on the right.</summary>
    public void Advance(int[][] next, int? width = null)
    {
        _past += Width;
        _tokens = next;
        Width = width ?? next.Max(row => row.Length);
        for (int row = 0; row < rows; row++)
        {
            _lengths[row] += next[row].Length;
            _masks[row].AddRange(Enumerable.Repeat(1L, next[row].Length));
            _masks[row].AddRange(Enumerable.Repeat(0L, Width - next[row].Length));
        }
    }

    /// <summary>Goes on as if each row had read <paramref name="length"/> tokens and no padding.</summary>
    public void Rewind(int length)
    {
        (_past, Width) = (length, 0);
        Array.Fill(_lengths, length);
        Array.ForEach(_masks, mask => mask.RemoveRange(length, mask.Count - length));
    }

    /// <summary>The column of a row's last real token.</summary>
    public int LastColumn(int row) => _tokens[row].Length - 1;

    /// <summary>The value of the input called <paramref name="name"/>, in the type that the graph asks for.</summary>
    public OrtValue Create(string name, NodeMetadata metadata)
    {
        (long[] values, long[] shape) = Makers[name](this);
        if (name == Positions && metadata.Dimensions is [> 0 and int axes, _, _])
        {
            // Multimodal rotary embeddings take a position for each axis, and for text these are equal.
            (values, shape) = ([.. Enumerable.Repeat(values, axes).SelectMany(axis => axis)], [axes, .. shape]);
        }

        OrtValue Convert<T>(Converter<long, T> convert)
            where T : unmanaged => OrtValue.CreateTensorValueFromMemory(Array.ConvertAll(values, convert), shape);

        return metadata.ElementDataType switch
        {
            TensorElementType.Int64 => OrtValue.CreateTensorValueFromMemory(values, shape),
            TensorElementType.Int32 => Convert(value => (int)value),
            TensorElementType.Float => Convert(value => (float)value),
            TensorElementType.Bool => Convert(value => value != 0),
            var type => throw new NotSupportedException($"The graph's '{name}' is {type}. Export it as int64."),
        };
    }

    /// <summary>Binds every input of <paramref name="session"/> that this class knows.</summary>
    /// <returns>The values, which must outlive the run.</returns>
    public List<OrtValue> Bind(InferenceSession session, OrtIoBinding binding)
    {
        List<OrtValue> values = [];
        foreach (string name in Makers.Keys)
        {
            if (session.InputMetadata.TryGetValue(name, out NodeMetadata? metadata))
            {
                values.Add(Create(name, metadata));
                binding.BindInput(name, values[^1]);
            }
        }

        binding.SynchronizeBoundInputs();
        return values;
    }

    private long[] MaskValues()
    {
        int columns = _past + Width;
        long[] values = new long[rows * columns];
        for (int row = 0; row < rows; row++)
        {
            _masks[row].CopyTo(values, row * columns);
        }

        return values;
    }

    private int Position(int row, int column) =>
        column < _tokens[row].Length ? _lengths[row] - _tokens[row].Length + column : 0;

    private (long[] Values, long[] Shape) PerToken(Func<int, int, int> value)
    {
        long[] values = new long[rows * Width];
        for (int index = 0; index < values.Length; index++)
        {
            values[index] = value(index / Width, index % Width);
        }

        return (values, [rows, Width]);
    }
}
