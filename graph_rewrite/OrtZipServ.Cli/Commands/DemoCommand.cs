using System.CommandLine;
using OrtZipServ.Checkpoints;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Printing;
using OrtZipServ.Generation;
using OrtZipServ.Generation.Tokenization;
using OrtZipServ.Measuring.Models;
using OrtZipServ.Measuring.Synthetic;
using Spectre.Console;

namespace OrtZipServ.Cli.Commands;

internal sealed class DemoCommand : ToolCommand
{
    private const string Prompt = "Photosynthesis is the process by which";
    private const int ArbitraryPromptLength = 8;
    private const int NewTokens = 32;

    // Four blocks of a 1B model: 430 MB when compressed, so that the weights come from memory as a real model's do.
    private static readonly LlamaShape Shape = LlamaShape.Find("llama-3.2-1b")! with { Blocks = 4, Vocabulary = 32000 };

    private readonly Argument<string?> _model = new("MODEL")
    {
        Description = $"The model: {CheckpointArguments.Forms}. Without it, a Llama with synthetic weights.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    private readonly SessionArguments _session;
    private readonly CheckpointArguments _checkpoint;

    public DemoCommand()
        : base("demo", "Compress a model, generate before and after, and compare.", "ortzip demo", "ortzip demo llama")
    {
        Add(_model);
        _session = new SessionArguments(this);
        _checkpoint = new CheckpointArguments(this);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        SessionSettings settings = _session.Read(arguments);
        string? path = arguments.GetValue(_model);
        CheckpointOptions? checkpoint = _checkpoint.Read(arguments, path);
        TextTokenizer? tokenizer = null;
        (ModelBenchmark result, string? note) = ProgressBar.Measure(settings, bench =>
        {
            ModelPair pair =
                path is null ? ModelPair.Synthesize(Shape, bench) : ModelPair.Prepare(path, checkpoint, bench);
            tokenizer = TextTokenizer.Exists(pair.Original.Files) ? TextTokenizer.Load(pair.Original.Files) : null;
            int[] prompt = tokenizer?.EncodePrompt(Prompt) ?? pair.ArbitraryPrompt(ArbitraryPromptLength);
            var trial = new Trial(pair.Original.Files, settings, prompt, NewTokens, []);
            return (ModelBenchmark.Run(pair, trial, rounds: 1, bench), pair.Note);
        }, cancellation);

        string? text = tokenizer?.Decode(result.CompressedTokens);
        if (WantsJson(arguments))
        {
            JsonOutput.Print(new
            {
                Synthetic = path is null,
                result.Original,
                result.Compressed,
                result.Results,
                result.TokensAgree,
                TokenIds = result.CompressedTokens,
                Text = text,
                Note = note,
            });
            return ExitCode.Success;
        }

        if (text is not null)
        {
            Terminal.Out.MarkupLine($"[dim]{Prompt}[/]{Terminal.Escape(text.ReplaceLineEndings(" "))}");
        }

        BenchPrinter.Print(result, note);
        return ExitCode.Success;
    }
}
