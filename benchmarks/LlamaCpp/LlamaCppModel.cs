using System.Diagnostics;
using System.Numerics.Tensors;
using LLama;
using LLama.Common;
using LLama.Native;

namespace OrtZipServ.Benchmarks;

/// <summary>A GGUF model in llama.cpp, with its default settings.</summary>
internal sealed class LlamaCppModel : IDisposable
{
    private readonly LLamaWeights _weights;
    private readonly LLamaContext _context;
    private readonly LLamaBatch _batch = new();

    static LlamaCppModel() => NativeLibraryConfig.All.WithLogCallback((level, message) =>
    {
        if (level == LLamaLogLevel.Error)
        {
            Console.Error.Write(message);
        }
    });

    public LlamaCppModel(string path, int threads)
    {
        var settings = new ModelParams(path) { Threads = threads, BatchThreads = threads, ContextSize = 512 };
        _weights = LLamaWeights.LoadFromFile(settings);
        _context = _weights.CreateContext(settings);
    }

    /// <summary>Continues the prompt greedily, timed as <c>ortzip bench</c> times ours.</summary>
    public Timing Generate(int[] prompt, int count)
    {
        _context.NativeHandle.MemoryClear();
        long start = Stopwatch.GetTimestamp();
        int token = Next(prompt, 0);
        TimeSpan prefill = Stopwatch.GetElapsedTime(start);
        for (int i = 1; i < count; i++)
        {
            token = Next([token], prompt.Length + i - 1);
        }

        TimeSpan decode = Stopwatch.GetElapsedTime(start) - prefill;
        return new Timing(prompt.Length / prefill.TotalSeconds, (count - 1) / decode.TotalSeconds);
    }

    public float[][] Logits(int[] tokens)
    {
        _context.NativeHandle.MemoryClear();
        Decode(tokens, 0, allLogits: true);
        return [.. tokens.Select((_, position) => _context.NativeHandle.GetLogitsIth(position).ToArray())];
    }

    public void Dispose()
    {
        _context.Dispose();
        _weights.Dispose();
    }

    private int Next(int[] tokens, int position)
    {
        Decode(tokens, position, allLogits: false);
        return TensorPrimitives.IndexOfMax<float>(_context.NativeHandle.GetLogitsIth(tokens.Length - 1));
    }

    private void Decode(int[] tokens, int position, bool allLogits)
    {
        _batch.Clear();
        for (int i = 0; i < tokens.Length; i++)
        {
            _batch.Add(tokens[i], position + i, LLamaSeqId.Zero, allLogits || i == tokens.Length - 1);
        }

        if (_context.Decode(_batch) is var result and not DecodeResult.Ok)
        {
            throw new InvalidOperationException($"llama.cpp failed to decode: {result}.");
        }
    }
}

/// <summary>Tokens a second.</summary>
internal sealed record Timing(double Prefill, double Decode);
