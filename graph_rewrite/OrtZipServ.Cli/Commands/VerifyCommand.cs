using System.CommandLine;
using OrtZipServ.Checkpoints;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Printing;
using OrtZipServ.Measuring.Verification;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Inspection;

namespace OrtZipServ.Cli.Commands;

internal sealed class VerifyCommand : ToolCommand
{
    private readonly Argument<string[]> _models = new("MODELS")
    {
        Description = "ORIGINAL COMPRESSED, to compare every weight; or COMPRESSED alone, to check its checksums. "
            + $"ORIGINAL is {CheckpointArguments.Forms}.",
        Arity = new ArgumentArity(1, 2),
    };

    private readonly Option<bool> _run = new("--run")
    {
        Description = "Also run both models on the CPU, on made-up input, and fail if their outputs disagree.",
    };

    private readonly Option<string[]> _only = new("--only")
    {
        Description = "Take only this .onnx file of the ORIGINAL folder, as compress did. May be repeated.",
        HelpName = "file",
    };

    private readonly CheckpointArguments _checkpoint;

    public VerifyCommand()
        : base(
            "verify",
            "Prove that a compressed model holds the original's weights, bit for bit. Exits with 0 or 1.",
            "ortzip verify Qwen/Qwen3-4B qwen",
            "ortzip verify llama-fp32 llama-zip --run",
            "ortzip verify llama-zip")
    {
        Add(_models);
        Add(_run);
        Add(_only);
        _checkpoint = new CheckpointArguments(this);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        string[] models = arguments.GetRequiredValue(_models);
        bool compares = models.Length == 2;
        string[] only = arguments.GetValue(_only) ?? [];
        if ((arguments.GetValue(_run) || only.Length > 0) && !compares)
        {
            throw new CommandException(
                $"{(only.Length > 0 ? "--only" : "--run")} needs both models. Give ORIGINAL and COMPRESSED.",
                ExitCode.Usage);
        }

        CheckpointOptions? checkpoint = _checkpoint.Read(arguments, compares && only is [] ? models[0] : null);
        VerificationReport report = ProgressBar.Show(progress => checkpoint is not null
            ? CheckpointCompressor.Verify(models[0], models[1], checkpoint, progress, cancellation)
            : compares ? ModelVerifier.Verify(models[0], models[1], only, progress, cancellation)
            : ModelVerifier.VerifyChecksums(models[0], progress, cancellation));
        bool json = WantsJson(arguments);
        if (!json)
        {
            Print(report, compares);
        }

        Warnings.Print(report.Warnings);

        // Rounded weights differ by design, and what that does to the outputs is worth seeing.
        RunResult? run = arguments.GetValue(_run) && (report.Ok || report.Lossy)
            ? SideBySideRun.Compare(models[0], models[1], only, checkpoint, cancellation)
            : null;
        bool ok = report.Ok && run is not { Ok: false };
        if (json)
        {
            JsonOutput.Print(new
            {
                Ok = ok,
                report.Tensors,
                report.Blobs,
                report.Widened,
                report.Lossy,
                report.Differences,
                report.Libraries,
                report.Warnings,
                Run = run,
            });
        }
        else if (run is not null)
        {
            Console.WriteLine(Wording.Printable(
                $"Largest output difference: {run.LargestDifference:G3}, in '{run.Output}' of {run.Model}, "
                + $"whose values reach {run.LargestValue:G3}."));
            if (!run.Ok)
            {
                Console.WriteLine(
                    "FAILED: the outputs differ by more than the order of the sums can explain. Use the original"
                    + (report.Lossy ? "." : ", and please report this."));
            }
        }

        return ok ? ExitCode.Success : ExitCode.Failure;
    }

    private static void Print(VerificationReport report, bool compares)
    {
        foreach (Difference difference in report.Differences)
        {
            string tensor = difference.Tensor is null ? "" : $"'{difference.Tensor}' ";
            Console.WriteLine(Wording.Printable($"{difference.Model}: {tensor}{difference.Problem}."));
        }

        foreach (LibraryReport library in report.Libraries)
        {
            Console.WriteLine(Wording.Printable(
                $"{library.Config} loads {library.Name}, which is "
                + (library.IsOwn ? "this tool's own, byte for byte." : "not this tool's own.")));
        }

        string tensors = $"{Wording.Count(report.Tensors, "tensor")} ({Wording.Count(report.Blobs, "blob")})";
        Console.WriteLine(
            !report.Ok ? $"FAILED: {Wording.Count(report.Differences.Count, "difference")}."
            : !compares ? $"OK: the graph and {tensors} match their checksums."
            : $"OK: the graph and {tensors} equal the original's{(report.Widened ? ", widened to FP32" : "")}, "
                + "bit for bit.");
        if (report.Lossy)
        {
            Console.WriteLine("The model was compressed with --round-to-bf16, which is lossy.");
        }
    }
}
