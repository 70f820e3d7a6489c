using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Generation.Decoding;

/// <summary>One batch on its way through a decoder: tokens go in, and each row's next-token logits come out.</summary>
internal sealed class DecoderRun : IDisposable
{
    // A graph gives logits for every token that it reads, so a long prompt in one step would take gigabytes.
    private const int PrefillChunk = 512;

    // Room for the whole context would take gigabytes too, so a sequence of unknown length starts with this much.
    private const int LeastGrowth = 1024;

    private readonly DecoderGraph _graph;
    private readonly OrtIoBinding _binding;
    private readonly RunOptions _options = new();
    private readonly List<int>[] _history;
    private readonly StepInputs _inputs;
    private KvCache _cache;
    private int _capacity;
    private IDisposableReadOnlyCollection<OrtValue>? _outputs;
    private OrtValue? _stepLogits;
    private float[] _widened = [];

    /// <param name="graph">The decoder.</param>
    /// <param name="rows">The batch size.</param>
    /// <param name="capacity">The tokens that a row has room for at first.</param>
    /// <param name="encoded">The encoder's output, if the model has one.</param>
    public DecoderRun(DecoderGraph graph, int rows, int capacity, EncodedPrompts? encoded)
    {
        _graph = graph;
        _capacity = capacity;
        _history = [.. Enumerable.Range(0, rows).Select(_ => new List<int>())];
        _inputs = new StepInputs(rows);
        _binding = _graph.Session.CreateIoBinding();

        // Results come in the order of binding: the logits, then the cache.
        _binding.BindOutputToDevice(_graph.LogitsName, OrtMemoryInfo.DefaultInstance);
        _cache = new KvCache(_graph, _binding, rows, capacity, source: null, kept: 0);
        encoded?.BindTo(_graph, _binding);
    }

    private int Length => _history.Max(row => row.Count);

    public void Prefill(int[][] prompts, CancellationToken cancellation)
    {
        using CancellationTokenRegistration registration = cancellation.Register(() => _options.Terminate = true);
        try
        {
            Read(prompts);
        }
        catch (OnnxRuntimeException) when (cancellation.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancellation);
        }
        finally
        {
            registration.Dispose();
            _options.Terminate = false;
        }
    }

    /// <summary>Makes the only row hold <paramref name="prompt"/>, reading as little of it as it can.</summary>
    /// <returns>The number of its tokens that were not read again.</returns>
    public int Resume(int[] prompt, CancellationToken cancellation)
    {
        // The last token is always read, for its logits.
        int common = prompt.AsSpan(..^1).CommonPrefixLength(CollectionsMarshal.AsSpan(_history[0]));
        int kept = Keep(common, prompt.Length);
        Prefill([prompt[kept..]], cancellation);
        return kept;
    }

    /// <summary>Appends one token to each row.</summary>
    public void Step(int[] tokens)
    {
        int[][] column = Array.ConvertAll(tokens, token => new[] { token });
        int length = Length;
        if (_graph.Cache.Count == 0 || length == _capacity || length == _graph.ShortRopeLength)
        {
            int[][] whole = [.. _history.Zip(tokens, (row, token) => (int[])[.. row, token])];
            int kept = Keep(length, length + 1);
            Read(Array.ConvertAll(whole, row => row[kept..]));
        }
        else if (_graph.AppendsInPlace)
        {
            // From here on every output keeps its buffer, so a step binds only its few small inputs.
            _stepLogits ??= BindStepLogits();
            Execute(column);
        }
        else
        {
            Run(column);
        }
    }

    /// <summary>The logits of the token after <paramref name="row"/>'s last, valid until the next call.</summary>
    public ReadOnlySpan<float> Logits(int row)
    {
        OrtValue logits = _stepLogits ?? _outputs![0];
        OrtTensorTypeAndShapeInfo info = logits.GetTensorTypeAndShape();
        int vocabulary = (int)info.Shape[^1];

        // Some graphs give logits for the last column only.
        int columns = info.Shape.Length == 3 ? (int)info.Shape[1] : 1;
        int start = ((row * columns) + (columns == 1 ? 0 : _inputs.LastColumn(row))) * vocabulary;
        return info.ElementDataType switch
        {
            TensorElementType.Float => logits.GetTensorDataAsSpan<float>().Slice(start, vocabulary),
            TensorElementType.Float16 or TensorElementType.BFloat16 => Widen(
                MemoryMarshal.Cast<byte, ushort>(logits.GetTensorMutableRawData()).Slice(start, vocabulary),
                info.ElementDataType == TensorElementType.Float16),
            var type => throw new NotSupportedException($"The graph's logits are {type}. Export them as floats."),
        };
    }

    public void Dispose()
    {
        _outputs?.Dispose();
        _stepLogits?.Dispose();
        _binding.Dispose();
        _cache.Dispose();
        _options.Dispose();
    }

    /// <summary>Drops all but the first tokens, and makes room for a sequence of <paramref name="length"/>.</summary>
    /// <returns><paramref name="wanted"/>, or 0 where the cache cannot go back to that token.</returns>
    private int Keep(int wanted, int length)
    {
        bool grows = length > _capacity, rewinds = wanted < Length;
        bool onHost = _graph.Settings.Device == Device.Cpu;

        // On the CPU a windowed slot has room for every token, and so is like any other.
        bool Survives(CacheSlot slot) =>
            !slot.HasLength ? !rewinds && (onHost || !grows)
            : onHost || (slot.Slides ? !rewinds && !grows : !grows && (slot.InPlace || !rewinds));

        // Keys that were rotated for a long sequence are of no use to a short one, nor the other way round.
        bool sameRope = Length > _graph.ShortRopeLength
            ? wanted >= _graph.ShortRopeLength
            : length <= _graph.ShortRopeLength;
        int kept = _graph.Cache.Count > 0 && sameRope && _graph.Cache.All(Survives) ? wanted : 0;
        if (grows)
        {
            _capacity = (int)Math.Min(Math.Max(2L * length, LeastGrowth), _graph.ContextLength);
        }

        // A buffer that is appended to in place is rewound by the mask alone.
        if (grows || kept == 0 || (rewinds && !_graph.AppendsInPlace))
        {
            var cache = new KvCache(_graph, _binding, _history.Length, _capacity, kept > 0 ? _cache : null, kept);
            _cache.Dispose();
            _cache = cache;
        }

        _inputs.Rewind(kept);
        Array.ForEach(_history, row => row.RemoveRange(kept, row.Count - kept));
        return kept;
    }

    private void Read(int[][] tokens)
    {
        // GroupQueryAttention reads several tokens on top of a cache only in a batch of one.
        if (tokens is not [int[] row])
        {
            Run(tokens);
            return;
        }

        for (int done = 0, size; done < row.Length; done += size)
        {
            // A merged decoder's branch with a cache is exported for one token.
            size = Length > 0 && _graph.Has("use_cache_branch") ? 1
                : _graph.Cache.Any(slot => slot.InPlace) ? PrefillChunk
                : row.Length;
            if (done == 0 && Length == 0 && row.Length > _graph.ShortRopeLength)
            {
                size = Math.Max(size, _graph.ShortRopeLength + 1);
            }

            Run([row[done..Math.Min(row.Length, done + size)]]);
        }
    }

    /// <summary>Runs a step whose outputs ONNX Runtime allocates, and binds them for the next.</summary>
    private void Run(int[][] tokens)
    {
        // Left bound, the last logits would be taken for this step's buffer, whose shape may differ.
        _binding.BindOutputToDevice(_graph.LogitsName, OrtMemoryInfo.DefaultInstance);
        _stepLogits?.Dispose();
        _outputs?.Dispose();
        (_stepLogits, _outputs) = (null, null);
        Execute(tokens);
        _outputs = _binding.GetOutputValues();
        _cache.Advance(_outputs.Skip(1));
    }

    private void Execute(int[][] tokens)
    {
        _inputs.Advance(tokens, _graph.FixedLength);
        for (int row = 0; row < tokens.Length; row++)
        {
            _history[row].AddRange(tokens[row]);
        }

        List<OrtValue> values = _inputs.Bind(_graph.Session, _binding);
        try
        {
            _graph.Session.RunWithBinding(_options, _binding);
        }
        finally
        {
            values.ForEach(value => value.Dispose());
        }
    }

    /// <summary>Binds a buffer like the prompt's logits, but of one column.</summary>
    private OrtValue BindStepLogits()
    {
        OrtTensorTypeAndShapeInfo info = _outputs![0].GetTensorTypeAndShape();
        long[] shape = info.Shape is [long rows, _, long vocabulary] ? [rows, 1, vocabulary] : info.Shape;
        var logits = OrtValue.CreateAllocatedTensorValue(OrtAllocator.DefaultInstance, info.ElementDataType, shape);
        _binding.BindOutput(_graph.LogitsName, logits);
        return logits;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private float[] Widen(ReadOnlySpan<ushort> bits, bool isHalf)
    {
        Array.Resize(ref _widened, bits.Length);
        for (int index = 0; index < bits.Length; index++)
        {
            _widened[index] = isHalf
                ? (float)BitConverter.UInt16BitsToHalf(bits[index])
                : BitConverter.Int32BitsToSingle(bits[index] << 16);
        }

        return _widened;
    }
}
