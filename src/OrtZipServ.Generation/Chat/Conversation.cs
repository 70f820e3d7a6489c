using System.Diagnostics;
using System.Text.Json;
using OrtZipServ.Generation.Decoding;
using OrtZipServ.Generation.Tokenization;

namespace OrtZipServ.Generation.Chat;

/// <param name="Prompt">The whole rendered history.</param>
/// <param name="CachedTokens">How many of its tokens the model did not have to read again.</param>
/// <param name="Text">The reply.</param>
/// <param name="Completion">Its tokens, and why it ended.</param>
/// <param name="Prefill">Reading the new tokens and choosing the first of the reply.</param>
/// <param name="Decode">Every later step.</param>
internal sealed record Reply(
    int[] Prompt, int CachedTokens, string Text, Completion Completion, Throughput Prefill, Throughput Decode);

/// <summary>
/// A history of messages, and the cache of what the model has read of it. Each turn renders and encodes the whole
/// history, because a template may rewrite earlier turns; the cache is kept as far as the ids still agree.
/// </summary>
internal sealed class Conversation(
    LanguageModel model, TextTokenizer tokenizer, ChatTemplate template, IEnumerable<JsonElement> start) : IDisposable
{
    private List<JsonElement> _messages = [.. start];
    private DecoderRun? _run;

    /// <summary>Whether the last message asks for a reply.</summary>
    public bool AwaitsReply =>
        _messages is [.., var last] && last.Role() is not (Messages.System or Messages.Assistant);

    /// <summary>Forgets all but the opening system messages.</summary>
    public void Clear() => _messages = [.. _messages.TakeWhile(message => message.Role() == Messages.System)];

    /// <summary>Adds a turn and its reply. If this throws, or is stopped before a word, nothing is added.</summary>
    /// <param name="text">What the user says; null to answer the messages as they stand.</param>
    /// <param name="options">How to choose tokens.</param>
    /// <param name="progress">Is given the reply as it comes, in whole characters.</param>
    /// <param name="stop">Ends the reply where it stands.</param>
    /// <exception cref="InvalidDataException">The template refuses the turn, or the context is full.</exception>
    public Reply Answer(string? text, GenerationOptions options, Action<string> progress, CancellationToken stop)
    {
        JsonElement[] turn = text is null ? [] : [Messages.Create(Messages.User, text)];
        int[] prompt = tokenizer.EncodeConversation(template.Render([.. _messages, .. turn]));
        if (prompt.Length >= model.ContextLength)
        {
            throw new InvalidDataException(
                $"The context is full: the conversation would have {prompt.Length} tokens, and the model holds " +
                $"{model.ContextLength} with the reply. Start again with /clear, or say less.");
        }

        Reply reply;
        try
        {
            reply = Continue(prompt, options, progress, stop);
        }
        catch (Exception error)
        {
            // A step that did not finish leaves the cache half written.
            Dispose();
            if (!stop.IsCancellationRequested || error is not OperationCanceledException)
            {
                throw;
            }

            return new Reply(prompt, 0, "", new Completion([], FinishReason.Interrupted), default, default);
        }

        _messages.AddRange([.. turn, Messages.Create(Messages.Assistant, reply.Text)]);
        return reply;
    }

    public void Dispose()
    {
        _run?.Dispose();
        _run = null;
    }

    private Reply Continue(int[] prompt, GenerationOptions options, Action<string> progress, CancellationToken stop)
    {
        long start = Stopwatch.GetTimestamp();
        _run ??= model.StartRun();
        int cached = _run.Resume(model.Checked(prompt), stop);
        var sampler = new Sampler(options);
        int token = sampler.Next(_run.Logits(0));
        Throughput prefill = new(prompt.Length - cached, Stopwatch.GetElapsedTime(start)), decode = default;

        var stream = new TextStream(tokenizer);
        List<int> tokens = [];
        FinishReason reason = FinishReason.EndToken;
        while (!model.Config.EndTokens.Contains(token) && token != tokenizer.EndToken)
        {
            tokens.Add(token);
            progress(stream.Append(token));
            FinishReason? limit = tokens.Count == options.MaxTokens ? FinishReason.MaxTokens
                : prompt.Length + tokens.Count == model.ContextLength ? FinishReason.ContextLimit
                : stop.IsCancellationRequested ? FinishReason.Interrupted
                : null;
            if (limit is not null)
            {
                reason = limit.Value;
                break;
            }

            start = Stopwatch.GetTimestamp();
            _run.Step([token]);
            token = sampler.Next(_run.Logits(0));
            decode = decode.Add(1, Stopwatch.GetElapsedTime(start));
        }

        progress(stream.Finish());
        return new Reply(prompt, cached, tokenizer.Decode(tokens), new Completion(tokens, reason), prefill, decode);
    }
}
