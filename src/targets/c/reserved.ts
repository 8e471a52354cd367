// The names that generated code cannot give to anything of its own.
import { MATHS_OPS } from "../../ir/scalar/scalar.js";

const words = (text: string): string[] => text.trim().split(/\s+/);

const KEYWORDS = words(`
  alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class
  co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default
  delete do double dynamic_cast else enum explicit export extern false float for friend goto if inline int long
  mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register
  reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast std struct switch
  template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using virtual
  void volatile wchar_t while xor xor_eq
`);

const MACROS = words(`
  linux unix i386 errno stdin stdout stderr math_errhandling alloca offsetof fpclassify isfinite isinf isnan isnormal
  signbit isgreater isgreaterequal isless islessequal islessgreater isunordered issubnormal iszero L_tmpnam P_tmpdir
`);

const withWidths = (names: string): string[] => words(names).flatMap((name) => [name, `${name}f`, `${name}l`]);

const CALLED = withWidths([...MATHS_OPS, "fabs"].join(" "));

/** Declared by the headers that we include, or built into C compilers. A local variable may hide these. */
const LIBRARY = [
  ...withWidths(`
    atan drem exp10 fdim finite fma fmax fmin fmod frexp gamma
    ilogb isinf isnan j0 j1 jn ldexp llrint llround logb lrint lround modf nan nearbyint nextafter nextdown nexttoward nextup
    pow10 remainder remquo rint roundeven scalb scalbln scalbn significand sincos tgamma trunc y0 y1 yn fadd fsub fmul fdiv fsqrt ffma
    cabs cacos cacosh carg casin casinh catan catanh ccos ccosh cexp cimag clog conj cpow cproj creal csin csinh csqrt ctan ctanh
  `),
  ...words(`
    a64l abort abs aligned_alloc at_quick_exit atexit atof atoi atol atoll basename bcmp bcopy bsearch bzero calloc
    canonicalize clearenv div drand48 ecvt erand48 execl execle execlp execv execve execvp exit fcvt ffs ffsl ffsll
    fork fprintf fputc fputs free fscanf fwrite gcvt getenv getloadavg gettext getsubopt index initstate isalnum isalpha
    isascii isblank iscntrl isdigit isgraph islower isprint ispunct isspace isupper isxdigit jrand48 l64a labs ldiv lerp
    llabs lldiv lrand48 main malloc mblen mbstowcs mbtowc memccpy memchr memcmp memcpy memmem memmove mempcpy memset
    mkdtemp mkstemp mktemp mrand48 nrand48 on_exit posix_memalign printf pselect putc putchar putenv puts qsort
    quick_exit rand rand_r random realloc realpath rindex scanf seed48 select setenv setstate signgam snprintf sprintf
    srand srand48 srandom sscanf stpcpy strcat strchr strcmp strcoll strcpy strcspn strdup strerror strftime strlen
    strncat strncmp strncpy strndup strnlen strpbrk strrchr strsep strspn strstr strtod strtof strtok strtol strtold
    strtoll strtoul strtoull strxfrm system toascii tolower toupper uint ulong unsetenv ushort valloc wcstombs wctomb
    clearerr ctermid dprintf fclose fdopen feof ferror fflush fgetc fgetpos fgets fileno fopen fpos_t fread freopen fseek
    fsetpos ftell getc getchar getdelim getline gets getw pclose perror popen putw remove rename rewind setbuf setvbuf
    tempnam timespec_get tmpfile tmpnam ungetc va_list vfprintf vfscanf vprintf vscanf vsnprintf vsprintf vsscanf
  `),
  // The host may include any standard header, and an export would replace the function for the whole program.
  ...words(`
    asctime assert clock ctime difftime gmtime localeconv localtime longjmp mktime raise setjmp setlocale signal time
    access alarm chdir close dup kill link lseek mkdir open pause pipe poll read sleep stat sync unlink wait write
    madvise memfd_create mincore mlock mlockall mmap mprotect mremap msync munlock munlockall munmap shm_open shm_unlink
  `),
];

const EVERYWHERE = new Set([...KEYWORDS, ...MACROS, ...CALLED]);
const AT_FILE_SCOPE = new Set(LIBRARY);

const OURS = /^(dex|DEX|DEX2C|omp)_|^_[_A-Z]/;
const STANDARD_TYPE =
  /^(u?int(_least|_fast|ptr|max)?\d*|size|ssize|ptrdiff|float|double|l*div|off|time|pid|key|id|mode)_t$/;
const STANDARD_MACRO =
  /^(NULL|NAN|INFINITY|EOF|FILE|BUFSIZ|NFDBITS|MAXFLOAT|SNANF?L?|(HUGE|FP|M|MADV|MAP|MCL|MS|PROT|MATH|EXIT|RAND|MB|FD|SEEK|TMP|FILENAME|FOPEN|SIZE|PTRDIFF|SIG|WCHAR|WINT|U?INT\w*)_\w+|\w+_ENDIAN|BYTE_ORDER|W(NOHANG|UNTRACED|STOPPED|EXITED|CONTINUED|NOWAIT)|(PRI|SCN)[diouxX]\w+)$/;

export function isReserved(name: string, scope: "file" | "local"): boolean {
  const isTaken = EVERYWHERE.has(name) || (scope === "file" && AT_FILE_SCOPE.has(name));
  return isTaken || OURS.test(name) || STANDARD_TYPE.test(name) || STANDARD_MACRO.test(name);
}

/** Generated code includes these, or they include one another. */
const HEADERS = new Set(
  words(
    "alloca cuda_runtime endian features float inttypes limits math omp stdarg stdbool stddef stdint stdio stdlib string strings time",
  ),
);

/** Whether `<stem>.h` would hide a header that the code needs. Some file systems ignore case. */
export const hidesHeader = (stem: string): boolean => HEADERS.has(stem.toLowerCase()) || /^dex2c_/i.test(stem);
