using System.CommandLine;
using OrtZipServ.Cli.Chatting;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Generation;
using OrtZipServ.Generation.Chat;
using OrtZipServ.Generation.Tokenization;
using OrtZipServ.Measuring.Models;

namespace OrtZipServ.Cli.Commands;

internal sealed class GenerateCommand : ToolCommand
{
    private readonly Argument<string> _model = new("MODEL") { Description = "An .onnx file or a model folder." };

    private readonly Option<string[]> _prompts = new("--prompt")
    {
        Description = "The text to continue, used as typed. Repeat the option to run several prompts as a batch.",
        HelpName = "text",
        Required = true,
    };

    private readonly Option<bool> _noBos = new("--no-bos")
    {
        Description = "Leave out the beginning-of-sequence token, for a prompt that spells it already.",
    };

    private readonly Option<bool> _pluginProvider = new("--plugin-provider")
    {
        Description = "Use the plugin execution provider, which compresses an unmodified model as it loads.",
    };

    private readonly SamplingArguments _sampling;
    private readonly SessionArguments _session;

    public GenerateCommand()
        : base(
            "generate",
            "Continue a prompt with a model, compressed or not.",
            "ortzip generate llama-zip --prompt \"A prime number is\"",
            "ortzip generate llama-zip --prompt \"Once upon a time\" --temperature 0.8 --top-p 0.95 --seed 1",
            "ortzip generate llama-zip --prompt \"One\" --prompt \"Two\" --max-tokens 32 --device cuda --json")
    {
        Add(_model);
        Add(_prompts);
        _sampling =
            new SamplingArguments(this, $"{new GenerationOptions().MaxTokens}", "0, or 1 with --top-k or --top-p");
        Add(_noBos);
        Add(_pluginProvider);
        _session = new SessionArguments(this);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        SessionSettings settings = _session.Read(arguments, arguments.GetValue(_pluginProvider));
        ModelFiles files = ModelLoader.Locate(arguments.GetRequiredValue(_model));
        using LanguageModel model = ModelLoader.Load(files, settings);
        var tokenizer = TextTokenizer.Load(files);
        int skipped = arguments.GetValue(_noBos) ? tokenizer.Prefix.Count : 0;
        int[][] prompts =
            [.. arguments.GetRequiredValue(_prompts).Select(text => tokenizer.EncodePrompt(text)[skipped..])];

        bool json = WantsJson(arguments);
        var printer = new TextPrinter(json || prompts.Length > 1 ? null : new TextStream(tokenizer));
        GenerationOptions options = _sampling.Read(arguments, new GenerationOptions());
        GenerationResult result = model.Generate(prompts, options, printer, cancellation);
        if (json)
        {
            PrintJson(prompts, result, tokenizer);
            return ExitCode.Success;
        }

        printer.Finish();
        foreach (Completion completion in prompts.Length > 1 ? result.Completions : [])
        {
            Console.WriteLine(tokenizer.Decode(completion.Tokens));
        }

        PrintSummary(result, model.ContextLength);
        bool endsAtOnce = result.Completions.Any(completion => completion.FinishReason == FinishReason.EndToken
            && string.IsNullOrWhiteSpace(tokenizer.Decode(completion.Tokens)));
        if (endsAtOnce && ChatTemplate.Exists(files))
        {
            Console.Error.WriteLine(
                "The model ended at once. It is a chat model, which expects its template: use 'ortzip chat'.");
        }

        return ExitCode.Success;
    }

    private static void PrintJson(int[][] prompts, GenerationResult result, TextTokenizer tokenizer)
    {
        var completions = prompts.Zip(result.Completions, (prompt, completion) => new
        {
            PromptIds = prompt,
            TokenIds = completion.Tokens,
            Text = tokenizer.Decode(completion.Tokens),
            completion.FinishReason,
        }).ToArray();
        double prefill = result.Prefill.TokensPerSecond, decode = result.Decode.TokensPerSecond;
        JsonOutput.Print(completions is [var only]
            ? new
            {
                only.PromptIds,
                only.TokenIds,
                only.Text,
                only.FinishReason,
                PrefillTokensPerSecond = prefill,
                DecodeTokensPerSecond = decode,
            }
            : new { Completions = completions, PrefillTokensPerSecond = prefill, DecodeTokensPerSecond = decode });
    }

    private static void PrintSummary(GenerationResult result, int contextLength)
    {
        if (result.Completions.Any(completion => completion.FinishReason == FinishReason.ContextLimit))
        {
            Console.Error.WriteLine($"Stopped at the model's context limit of {contextLength} tokens.");
        }

        int generated = result.Completions.Sum(completion => completion.Tokens.Count);
        Console.Error.WriteLine(SpeedLine.Describe(result.Prefill, generated, result.Decode));
    }

    /// <param name="stream">Null if the text is printed only at the end.</param>
    private sealed class TextPrinter(TextStream? stream) : IProgress<GeneratedToken>
    {
        public void Report(GeneratedToken value)
        {
            OutputPipe.ThrowIfClosed();
            Console.Write(stream?.Append(value.Id));
        }

        public void Finish()
        {
            if (stream is null)
            {
                return;
            }

            Console.Write(stream.Finish());

            // The line break goes with the summary, so that stdout holds the text and nothing else.
            Console.Error.WriteLine();
        }
    }
}
