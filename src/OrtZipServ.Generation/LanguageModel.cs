using System.Diagnostics;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Generation.Decoding;

namespace OrtZipServ.Generation;

/// <summary>A loaded model, compressed or not, that continues prompts given as token ids.</summary>
internal sealed class LanguageModel : IDisposable
{
    private readonly DecoderGraph _decoder;
    private readonly InferenceSession? _encoder;

    public LanguageModel(ModelFiles files, SessionSettings settings)
    {
        Config = ModelConfig.Read(files);
        InferenceSession session = settings.Open(files.Decoder);
        try
        {
            _decoder = new DecoderGraph(session, Config, settings);
            if (_decoder.NeedsEncoder)
            {
                _encoder = File.Exists(files.Encoder) ? settings.Open(files.Encoder) : throw new FileNotFoundException(
                    $"The decoder needs an encoder, and '{files.Encoder}' does not exist. Copy the whole export.");
            }
        }
        catch
        {
            session.Dispose();
            throw;
        }
    }

    public ModelConfig Config { get; }

    /// <summary>The most tokens that a prompt and its continuation can have together.</summary>
    public int ContextLength => _decoder.ContextLength;

    /// <summary>Continues the prompts, in one batch where the graph gives each the tokens it would get alone.</summary>
    /// <exception cref="InvalidDataException">A prompt is empty, too long or not in the model's vocabulary.</exception>
    public GenerationResult Generate(
        IReadOnlyList<int[]> prompts,
        GenerationOptions options,
        IProgress<GeneratedToken>? progress = null,
        CancellationToken cancellation = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(options.MaxTokens);
        Sequence[] sequences = [.. prompts.Select((prompt, index) => new Sequence(index, Checked(prompt), options))];
        Throughput prefill = default, decode = default;
        foreach (Sequence[] batch in Batches(sequences, options.MaxTokens))
        {
            int[][] inputs = [.. batch.Select(sequence => sequence.Prompt)];
            long start = Stopwatch.GetTimestamp();
            using EncodedPrompts? encoded = _encoder is null ? null : new EncodedPrompts(_encoder, inputs);
            int[][] first = encoded is null ? inputs : [.. batch.Select(_ => new[] { Config.DecoderStartToken })];
            int width = first.Max(tokens => tokens.Length);
            int steps = Math.Min(options.MaxTokens, ContextLength - width);
            using var run = new DecoderRun(_decoder, batch.Length, width + steps, encoded);

            run.Prefill(first, cancellation);
            int[] chosen = Choose(run, batch, options, progress);
            prefill = prefill.Add(inputs.Sum(prompt => prompt.Length), Stopwatch.GetElapsedTime(start));

            for (int step = 1; step < steps && batch.Count(sequence => !sequence.Ended) is > 0 and int live; step++)
            {
                cancellation.ThrowIfCancellationRequested();
                start = Stopwatch.GetTimestamp();
                run.Step(chosen);
                chosen = Choose(run, batch, options, progress);
                decode = decode.Add(live, Stopwatch.GetElapsedTime(start));
            }
        }

        return new GenerationResult([.. sequences.Select(sequence => sequence.Complete())], prefill, decode);
    }

    /// <summary>A run for one sequence of unknown length, which <see cref="DecoderRun.Resume"/> feeds.</summary>
    public DecoderRun StartRun() => _encoder is null
        ? new DecoderRun(_decoder, rows: 1, capacity: 1, encoded: null)
        : throw new NotSupportedException("A model with an encoder cannot chat. Use 'ortzip generate'.");

    public void Dispose()
    {
        _encoder?.Dispose();
        _decoder.Session.Dispose();
    }

    /// <exception cref="InvalidDataException">The prompt is empty, too long or not in the vocabulary.</exception>
    public int[] Checked(int[] prompt)
    {
        if (prompt.Length == 0)
        {
            throw new InvalidDataException("The prompt has no tokens. Give some text to continue.");
        }

        if (prompt.Length >= ContextLength)
        {
            throw new InvalidDataException(
                $"The prompt has {prompt.Length} tokens and the model's context holds {ContextLength}, " +
                "which leaves no room for more. Shorten the prompt.");
        }

        if (prompt.Max() >= Config.VocabularySize)
        {
            throw new InvalidDataException(
                $"The prompt has token {prompt.Max()} and the model knows only {Config.VocabularySize}. " +
                "Use the tokenizer that belongs to this model.");
        }

        return prompt;
    }

    private IEnumerable<Sequence[]> Batches(Sequence[] sequences, int maxTokens)
    {
        // Padding uses up positions too, so near the context limit it would cut the shorter prompts off early.
        long padded = sequences.Select(sequence => sequence.Prompt.Length).DefaultIfEmpty().Max() + (long)maxTokens;
        bool mixLengths = padded <= ContextLength && _decoder.AllowsPadding(padded);
        return sequences
            .GroupBy(sequence => mixLengths ? 0 : sequence.Prompt.Length)
            .SelectMany(group => group.Chunk(_decoder.AllowsBatches ? sequences.Length : 1));
    }

    /// <summary>The next token of each row. A row that has ended stays in the batch, and is fed token 0.</summary>
    private int[] Choose(
        DecoderRun run, Sequence[] batch, GenerationOptions options, IProgress<GeneratedToken>? progress)
    {
        int[] chosen = new int[batch.Length];
        for (int row = 0; row < batch.Length; row++)
        {
            Sequence sequence = batch[row];
            if (sequence.Ended)
            {
                continue;
            }

            chosen[row] = sequence.Sampler.Next(run.Logits(row));
            sequence.Ended = !options.IgnoreEndTokens && Config.EndTokens.Contains(chosen[row]);
            if (!sequence.Ended)
            {
                sequence.Tokens.Add(chosen[row]);
                progress?.Report(new GeneratedToken(sequence.Index, chosen[row]));
            }
        }

        return chosen;
    }

    private sealed class Sequence(int index, int[] prompt, GenerationOptions options)
    {
        public int Index => index;

        public int[] Prompt => prompt;

        public Sampler Sampler { get; } = new(options);

        public List<int> Tokens { get; } = [];

        public bool Ended { get; set; }

        public Completion Complete() => new(
            Tokens,
            Ended ? FinishReason.EndToken
            : Tokens.Count == options.MaxTokens ? FinishReason.MaxTokens
            : FinishReason.ContextLimit);
    }
}
