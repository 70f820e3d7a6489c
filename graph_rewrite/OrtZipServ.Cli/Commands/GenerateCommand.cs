using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Measuring;
using OrtZipServ.Generation;
using OrtZipServ.Generation.Tokenization;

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

    private readonly Option<int> _maxTokens = new Option<int>("--max-tokens")
    {
        Description = "The most tokens to generate.",
        DefaultValueFactory = _ => new GenerationOptions().MaxTokens,
    }.Within(1);

    private readonly Option<double?> _temperature = new Option<double?>("--temperature")
    {
        Description = "Sample at this temperature; 0 is greedy. [default: 0, or 1 with --top-k or --top-p]",
    }.Within(0);

    private readonly Option<int?> _topK = new Option<int?>("--top-k")
    {
        Description = "Sample among this many of the likeliest tokens; 0 for all.",
    }.Within(0);

    private readonly Option<double?> _topP = new Option<double?>("--top-p")
    {
        Description = "Sample among the likeliest tokens whose probabilities add up to this.",
    }.Within(0, 1);

    private readonly Option<int?> _seed = new("--seed") { Description = "Make sampling repeatable.", HelpName = "n" };

    private readonly Option<bool> _noBos = new("--no-bos")
    {
        Description = "Leave out the beginning-of-sequence token, for a prompt that spells it already.",
    };

    private readonly Option<bool> _pluginProvider = new("--plugin-provider")
    {
        Description = "Use the plugin execution provider, which compresses an unmodified model as it loads.",
    };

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
        Array.ForEach<Option>([_prompts, _maxTokens, _temperature, _topK, _topP, _seed, _noBos, _pluginProvider], Add);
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
        TextPrinter? printer = json || prompts.Length > 1 ? null : new TextPrinter(new TextStream(tokenizer));
        GenerationResult result = model.Generate(prompts, ReadOptions(arguments), printer, cancellation);
        if (json)
        {
            PrintJson(prompts, result, tokenizer);
            return ExitCode.Success;
        }

        printer?.Finish();
        foreach (Completion completion in printer is null ? result.Completions : [])
        {
            Console.WriteLine(tokenizer.Decode(completion.Tokens));
        }

        PrintSummary(result, model.ContextLength);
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

        Console.Error.WriteLine(
            $"prompt: {result.Prefill.Tokens} tokens, {result.Prefill.TokensPerSecond:F1} tokens/s; " +
            $"generated: {result.Completions.Sum(completion => completion.Tokens.Count)} tokens" +
            (result.Decode.Tokens > 0 ? $", {result.Decode.TokensPerSecond:F1} tokens/s" : ""));
    }

    private GenerationOptions ReadOptions(ParseResult arguments)
    {
        int? topK = arguments.GetValue(_topK);
        double? topP = arguments.GetValue(_topP);
        return new GenerationOptions
        {
            MaxTokens = arguments.GetValue(_maxTokens),
            Temperature = arguments.GetValue(_temperature) ?? (topK is null && topP is null ? 0 : 1),
            TopK = topK ?? 0,
            TopP = topP ?? 1,
            Seed = arguments.GetValue(_seed),
        };
    }

    private sealed class TextPrinter(TextStream stream) : IProgress<GeneratedToken>
    {
        public void Report(GeneratedToken value) => Console.Write(stream.Append(value.Id));

        public void Finish()
        {
            Console.Write(stream.Finish());

            // The line break goes with the summary, so that stdout holds the text and nothing else.
            Console.Error.WriteLine();
        }
    }
}
