using System.Text;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Generation;
using OrtZipServ.Generation.Chat;
using OrtZipServ.Rewrite.Inspection;

namespace OrtZipServ.Cli.Chatting;

/// <summary>Reads turns from stdin and prints the replies. All else goes to stderr.</summary>
internal sealed class ChatLoop(Conversation conversation, GenerationOptions options, int contextLength, bool json)
{
    private const string Help = "/clear forgets the conversation, and /exit or Ctrl-D leaves. Ctrl-C stops a reply.";

    private readonly bool _interactive = !Console.IsInputRedirected;
    private readonly List<object> _turns = [];
    private readonly Lock _stopLock = new();
    private CancellationTokenSource? _stop;

    /// <summary>Stops the reply, if there is one. False when piped, where Ctrl-C ends the program.</summary>
    public bool Interrupt()
    {
        lock (_stopLock)
        {
            if (_interactive)
            {
                _stop?.Cancel();
            }
        }

        return _interactive;
    }

    public void Run(CancellationToken cancellation)
    {
        using var input = new StreamReader(Console.OpenStandardInput(), Encoding.UTF8);
        using LineEditor? editor = _interactive ? LineEditor.Open() : null;
        Func<string?> read = editor is null ? input.ReadLine : editor.Read;
        if (_interactive)
        {
            Console.Error.WriteLine(Help);
        }

        if (conversation.AwaitsReply)
        {
            Answer(null, cancellation);
        }

        // No read of the console can be cancelled, so a termination signal leaves it behind on another thread.
        while (Task.Run(read).WaitAsync(cancellation).GetAwaiter().GetResult() is { } line && line.Trim() != "/exit")
        {
            Obey(line, cancellation);
        }

        if (json)
        {
            JsonOutput.Print(new { Turns = _turns });
        }
    }

    private void Obey(string line, CancellationToken cancellation)
    {
        switch (line.Trim())
        {
            case "":
                break;
            case "/clear":
                conversation.Clear();
                Console.Error.WriteLine("The conversation is cleared.");
                break;
            case ['/', _, ..] word when _interactive && word.Skip(1).All(c => char.IsAsciiLetter(c) || c == '?'):
                Console.Error.WriteLine(Help);
                break;
            default:
                Answer(line, cancellation);
                break;
        }
    }

    private void Answer(string? text, CancellationToken cancellation)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        SetStop(stop);
        try
        {
            OutputPipe.ThrowIfClosed();
            Reply reply = conversation.Answer(text, options, Print, stop.Token);
            Print("\n");
            cancellation.ThrowIfCancellationRequested();
            Report(reply);
        }
        catch (InvalidDataException error) when (_interactive)
        {
            Console.Error.WriteLine(Wording.Printable(error.Message));
        }
        finally
        {
            SetStop(null);
        }
    }

    private void SetStop(CancellationTokenSource? stop)
    {
        lock (_stopLock)
        {
            _stop = stop;
        }
    }

    private void Print(string text)
    {
        OutputPipe.ThrowIfClosed();
        if (!json)
        {
            // A model must not be able to steer the terminal.
            Console.Write(Console.IsOutputRedirected ? text : string.Concat(text.Select(
                c => char.IsControl(c) && c is not ('\n' or '\r' or '\t') ? Wording.Printable($"{c}") : $"{c}")));
        }
    }

    private void Report(Reply reply)
    {
        (IReadOnlyList<int> tokens, FinishReason reason) = reply.Completion;
        if (json)
        {
            _turns.Add(new
            {
                PromptIds = reply.Prompt,
                reply.CachedTokens,
                TokenIds = tokens,
                reply.Text,
                FinishReason = reason,
                PrefillTokensPerSecond = reply.Prefill.TokensPerSecond,
                DecodeTokensPerSecond = reply.Decode.TokensPerSecond,
            });
            return;
        }

        string remark = reason switch
        {
            FinishReason.ContextLimit =>
                $"The context is full at {contextLength} tokens, so the reply is cut short. Start again with /clear.\n",
            FinishReason.MaxTokens => "Stopped at --max-tokens.\n",
            FinishReason.Interrupted => "Stopped.\n",
            _ => "",
        };
        Console.Error.Write(remark);
        if (reply.Prefill.Tokens > 0)
        {
            Console.Error.WriteLine(SpeedLine.Describe(reply.Prefill, tokens.Count, reply.Decode, reply.CachedTokens));
        }
    }
}
