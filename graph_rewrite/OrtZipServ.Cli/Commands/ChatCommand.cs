using System.CommandLine;
using System.Text.Json;
using OrtZipServ.Cli.Chatting;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Generation;
using OrtZipServ.Generation.Chat;
using OrtZipServ.Generation.Tokenization;
using OrtZipServ.Measuring.Models;

namespace OrtZipServ.Cli.Commands;

internal sealed class ChatCommand : ToolCommand
{
    private readonly Argument<string> _model = new("MODEL") { Description = "An .onnx file or a model folder." };

    private readonly Option<string> _system = new("--system")
    {
        Description = "The system message.",
        HelpName = "text",
    };

    private readonly Option<string> _messages = new("--messages")
    {
        Description = "Start from this JSON array of 'role' and 'content'. A last message of the user's is answered.",
        HelpName = "file",
    };

    private readonly Option<bool> _printPrompt = new("--print-prompt")
    {
        Description = "Print the prompt that the template makes of the messages, and do not load the model.",
    };

    private readonly SamplingArguments _sampling;
    private readonly SessionArguments _session;
    private volatile ChatLoop? _loop;

    public ChatCommand()
        : base(
            "chat",
            "Talk to a model through its chat template. When piped, each line is a turn.",
            "ortzip chat llama-zip",
            "echo \"What is a prime number?\" | ortzip chat llama-zip --system \"Be brief.\" --temperature 0",
            "ortzip chat llama-zip --messages history.json --print-prompt")
    {
        Add(_model);
        Array.ForEach<Option>([_system, _messages, _printPrompt], Add);
        _sampling = new SamplingArguments(this, "no limit", "the model's own, as for --top-k and --top-p");
        _session = new SessionArguments(this);
    }

    public override bool HandleInterrupt() => _loop?.Interrupt() ?? false;

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        string path = arguments.GetRequiredValue(_model);
        List<JsonElement> messages = ReadMessages(arguments);
        if (arguments.GetValue(_printPrompt))
        {
            return PrintPrompt(path, messages, WantsJson(arguments));
        }

        SessionSettings settings = _session.Read(arguments);
        ModelFiles files = ModelLoader.Locate(path);
        ChatTemplate template = LoadTemplate(files);
        GenerationOptions options =
            _sampling.Read(arguments, SamplingSettings.Read(files) with { MaxTokens = int.MaxValue });
        var tokenizer = TextTokenizer.Load(files);
        using LanguageModel model = ModelLoader.Load(files, settings);
        using var conversation = new Conversation(model, tokenizer, template, messages);
        _loop = new ChatLoop(conversation, options, model.ContextLength, WantsJson(arguments));
        _loop.Run(cancellation);
        return ExitCode.Success;
    }

    private static ChatTemplate LoadTemplate(ModelFiles files) =>
        ChatTemplate.Load(files) ?? throw new CommandException(
            $"'{files.Folder}' has no chat template, so it may not be a chat model. Use 'ortzip generate' to " +
            "continue a text, or put the model's chat_template.jinja there.");

    private static ExitCode PrintPrompt(string path, List<JsonElement> messages, bool json)
    {
        if (messages.Count == 0)
        {
            throw new CommandException("--print-prompt needs messages. Give them with --messages.", ExitCode.Usage);
        }

        string prompt = LoadTemplate(LocateWithoutGraph(path)).Render(messages);
        if (json)
        {
            JsonOutput.Print(new { Prompt = prompt });
        }
        else
        {
            Console.Write(prompt);
        }

        return ExitCode.Success;
    }

    /// <summary>A prompt needs only the template, so a checkpoint's folder will do too.</summary>
    private static ModelFiles LocateWithoutGraph(string path)
    {
        var folder = new ModelFiles(Decoder: "", Path.GetFullPath(path));
        return ChatTemplate.Exists(folder) || TextTokenizer.Exists(folder) ? folder : ModelFiles.Locate(path);
    }

    private List<JsonElement> ReadMessages(ParseResult arguments)
    {
        List<JsonElement> messages = arguments.GetValue(_messages) is { } file ? Messages.Read(file) : [];
        return arguments.GetValue(_system) is { } system
            ? [Messages.Create(Messages.System, system), .. messages.SkipWhile(m => m.Role() == Messages.System)]
            : messages;
    }
}
